#include "protocol/request_encoder.hpp"

#include <algorithm>
#include <array>
#include <boost/endian/conversion.hpp>

#include "protocol/base64.hpp"
#include "protocol/binary/binary.hpp"
#include "protocol/binary/opcode.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol {
namespace {

using binary::Opcode;

constexpr std::size_t max_value_size = std::size_t{1} << 30;

bool fits_key(std::string_view key) { return !key.empty() && key.size() <= max_key_size; }
bool fits_exptime(std::int64_t exptime) { return exptime >= INT32_MIN && exptime <= INT32_MAX; }
bool is_one_line(std::string_view text) {
  return std::ranges::none_of(text, [](unsigned char byte) { return byte < ' '; });
}

// Writes a request word by word, and takes it all back if any word was unfit.
class Line {
 public:
  explicit Line(Buffer& out) : out_(out), start_(out.size()) {}

  Line& require(bool condition) {
    valid_ = valid_ && condition;
    return *this;
  }
  Line& raw(std::string_view text) {
    out_.append(text);
    return *this;
  }
  Line& digits(std::uint64_t number) {
    out_.append_number(number);
    return *this;
  }
  Line& signed_digits(std::int64_t exptime) {
    const auto bits = static_cast<std::uint64_t>(exptime);
    return require(fits_exptime(exptime)).raw(exptime < 0 ? "-" : "").digits(exptime < 0 ? 0 - bits : bits);
  }
  Line& number(std::uint64_t number) { return raw(" ").digits(number); }
  Line& exptime(std::optional<std::int64_t> exptime) { return exptime ? raw(" ").signed_digits(*exptime) : *this; }
  Line& words(std::string_view text) { return text.empty() ? *this : require(is_one_line(text)).raw(" ").raw(text); }
  Line& key(std::string_view key) { return require(fits_key(key) && is_printable_key(key)).raw(" ").raw(key); }
  Line& base64(std::string_view bytes) {
    append_base64(raw(" ").out_, bytes);
    return *this;
  }
  // The server drops one star, so a prefix that is empty or ends in a star survives.
  Line& prefix(std::string_view prefix) { return (prefix.empty() ? raw(" ") : key(prefix)).raw("*"); }
  Line& noreply(bool quiet) { return raw(quiet ? " noreply" : ""); }
  Line& block(std::string_view value) { return raw("\r\n").raw(value); }

  bool finish() {
    raw("\r\n");
    if (!valid_) out_.commit(out_.view().data() + start_);
    return valid_;
  }

 private:
  Buffer& out_;
  std::size_t start_;
  bool valid_ = true;
};

Line& start_key_list(Line& line, bool with_cas, std::optional<std::int64_t> exptime) {
  return line.raw(exptime ? "gat" : "get").raw(with_cas ? "s" : "").exptime(exptime);
}

void write_store(const Request& request, Line& line) {
  constexpr std::array<std::string_view, 5> names{"set", "add", "replace", "append", "prepend"};
  const Arguments& arguments = request.arguments;
  line.require(!arguments.expected_cas || arguments.mode == Mode::set)
      .raw(arguments.expected_cas ? "cas" : names.at(static_cast<std::size_t>(arguments.mode)))
      .key(request.key)
      .number(arguments.flags)
      .exptime(arguments.exptime.value_or(0))
      .number(arguments.value.size());
  if (arguments.expected_cas) line.number(*arguments.expected_cas);
  line.noreply(request.options.quiet).block(arguments.value);
}

Line& write_text(const Request& request, Line& line) {
  const auto& [command, key, options, arguments] = request;
  const auto one_line = [&](Line& written) -> Line& { return written.noreply(request.options.quiet); };
  switch (command) {
    case Command::get: return start_key_list(line, options.with_cas, std::nullopt).key(key);
    case Command::fetch:
      if (options.with_value) return start_key_list(line, options.with_cas, arguments.exptime).key(key);
      return one_line(line.require(arguments.exptime.has_value()).raw("touch").key(key).exptime(arguments.exptime));
    case Command::store: write_store(request, line); return line;
    case Command::adjust:
      return one_line(line.raw(arguments.mode == Mode::decrement ? "decr" : "incr").key(key).number(arguments.number));
    case Command::remove:
      line.require(!arguments.expected_cas).raw("delete").key(key);
      // As the last word, this key would silence the reply. The old form, with a time of 0, keeps it from there.
      return one_line(line.raw(key == "noreply" ? " 0" : ""));
    case Command::move:
      line.require(!arguments.expected_cas && !arguments.exptime).raw("move").key(key).key(arguments.target);
      return one_line(line.raw(arguments.mode == Mode::set ? " replace" : ""));
    case Command::claim: return line.raw("claim").prefix(key).prefix(arguments.target).exptime(arguments.exptime);
    case Command::scan:
      line.raw("scan").prefix(key).number(arguments.number);
      return arguments.target.empty() ? line : line.base64(arguments.target);
    case Command::delete_prefix: return one_line(line.raw("delete_prefix").prefix(key));
    case Command::flush_namespace: return one_line(line.raw("flush_namespace").key(key));
    case Command::flush_all: return one_line(line.raw("flush_all").exptime(arguments.exptime));
    case Command::stats: return line.require(key.size() <= max_key_size).raw("stats").words(key);
    case Command::verbosity: return one_line(line.raw("verbosity").number(arguments.number));
    case Command::memory_limit: return one_line(line.raw("cache_memlimit").number(arguments.number));
    case Command::refresh_certificates: return line.raw("refresh_certs");
    case Command::snapshot: return line.raw("snapshot");
    case Command::version: return line.raw("version");
    case Command::shutdown: return line.raw("shutdown");
    case Command::quit: return line.raw("quit");
    case Command::noop: return line.raw("mn");
    case Command::authenticate:
      line.require(fits_key(key) && is_printable_key(key)).raw("set auth 0 0");
      return line.number(key.size() + 1 + arguments.value.size()).block(key).raw(" ").raw(arguments.value);
    case Command::inspect:
    case Command::dump:
    case Command::list_mechanisms:
    case Command::reject: break;
  }
  return line.require(false);
}

// A flag may be given only once, so those that the caller has spelled out are not added.
class MetaFlags {
 public:
  MetaFlags(std::string_view given, Line& line) : given_(given), line_(line.words(given)) {}

  bool flag(std::string_view text, bool wanted) {
    if (!wanted) return false;
    for (Words words(given_); !words.empty();) {
      if (words.next().starts_with(text[1])) return false;
    }
    line_.raw(text);
    return true;
  }
  void number(std::string_view text, std::optional<std::uint64_t> number) {
    if (flag(text, number.has_value())) line_.digits(*number);
  }
  void unless_zero(std::string_view text, std::uint64_t number) {
    if (flag(text, number != 0)) line_.digits(number);
  }
  void exptime(std::string_view text, std::optional<std::int64_t> exptime) {
    if (flag(text, exptime.has_value())) line_.signed_digits(*exptime);
  }

 private:
  std::string_view given_;
  Line& line_;
};

void write_meta_flags(const Request& request, Line& line) {
  constexpr std::array<std::string_view, 7> modes{" MS", " ME", " MR", " MA", " MP", " MI", " MD"};
  const auto& [command, key, options, arguments] = request;
  MetaFlags flags(options.text, line);
  flags.flag(" b", options.base64);
  flags.flag(" v", options.with_value || command == Command::get);
  flags.flag(" c", options.with_cas);
  flags.flag(" k", options.with_key);
  flags.flag(" l", options.with_idle && command != Command::inspect);
  flags.flag(" q", options.quiet);
  flags.unless_zero(" O", options.opaque);
  if (command == Command::get) return;

  const Mode usual = command == Command::move ? Mode::add : Mode::set;
  flags.flag(modes.at(static_cast<std::size_t>(arguments.mode)),
             command == Command::adjust ? arguments.mode == Mode::decrement : arguments.mode != usual);
  if (command == Command::adjust) flags.number(" D", arguments.number);
  flags.unless_zero(" J", arguments.initial);
  flags.unless_zero(" F", arguments.flags);
  flags.number(" C", arguments.expected_cas);
  flags.number(" E", arguments.chosen_cas);
  // Flags act in order: R sees only a T before it, and N after T keeps its own exptime.
  if (arguments.refresh_sees_touch) flags.exptime(" T", arguments.exptime);
  if (arguments.refresh != 0) flags.exptime(" R", arguments.refresh);
  if (!arguments.refresh_sees_touch) flags.exptime(" T", arguments.exptime);
  flags.exptime(" N", arguments.vivify);
  flags.flag(" I", arguments.invalidate);
  flags.flag(" x", arguments.keep_key);
  flags.flag(" u", arguments.leave_unused);
}

Line& write_meta(const Request& request, Line& line) {
  constexpr std::array<std::string_view, 7> names{"mg", "mg", "me", "ms", "ma", "md", "mv"};
  static_assert(names.size() == static_cast<std::size_t>(Command::move) + 1);
  const auto write_key = [&](std::string_view key) {
    // The limit on a key holds for its base64.
    request.options.base64 ? line.require(!key.empty() && key.size() <= max_key_size / 4 * 3).base64(key)
                           : line.key(key);
  };
  line.raw(names.at(static_cast<std::size_t>(request.command)));
  write_key(request.key);
  if (request.command == Command::move) write_key(request.arguments.target);
  if (request.command == Command::store) line.number(request.arguments.value.size());
  write_meta_flags(request, line);
  return request.command == Command::store ? line.block(request.arguments.value) : line;
}

std::optional<Opcode> opcode_of(const Request& request) {
  constexpr std::array stores{Opcode::set, Opcode::add, Opcode::replace, Opcode::append, Opcode::prepend};
  const ReplyOptions& options = request.options;
  switch (request.command) {
    case Command::get: return options.with_key ? Opcode::get_with_key : Opcode::get;
    case Command::fetch:
      if (!request.arguments.exptime) return std::nullopt;
      return !options.with_value ? Opcode::touch : options.with_key ? Opcode::gat_with_key : Opcode::gat;
    case Command::store: return stores.at(static_cast<std::size_t>(request.arguments.mode));
    case Command::adjust: return request.arguments.mode == Mode::decrement ? Opcode::decrement : Opcode::increment;
    case Command::remove: return Opcode::remove;
    case Command::flush_all: return Opcode::flush;
    case Command::stats: return Opcode::stat;
    case Command::version: return Opcode::version;
    case Command::noop: return Opcode::noop;
    case Command::quit: return Opcode::quit;
    case Command::list_mechanisms: return Opcode::list_mechanisms;
    case Command::authenticate: return Opcode::authenticate;
    default: return std::nullopt;
  }
}

template <class T>
char* put_big_endian(char* at, T number) {
  boost::endian::endian_store<T, sizeof(T), boost::endian::order::big>(reinterpret_cast<unsigned char*>(at), number);
  return at + sizeof(T);
}

// This exptime has no sign, so one that is past goes as the earliest Unix time that is not taken for seconds from now.
char* put_exptime(char* at, std::int64_t exptime) {
  constexpr std::uint32_t long_ago = 30 * 24 * 60 * 60 + 1;
  return put_big_endian(at, exptime < 0 ? long_ago : static_cast<std::uint32_t>(exptime));
}

char* put_extras(char* at, const Request& request) {
  const Arguments& arguments = request.arguments;
  switch (request.command) {
    case Command::store:
      if (arguments.mode == Mode::append || arguments.mode == Mode::prepend) return at;
      return put_exptime(put_big_endian(at, arguments.flags), arguments.exptime.value_or(0));
    case Command::adjust:
      at = put_big_endian(put_big_endian(at, arguments.number), arguments.initial);
      return arguments.vivify ? put_exptime(at, *arguments.vivify) : put_big_endian<std::uint32_t>(at, UINT32_MAX);
    case Command::fetch:
    case Command::flush_all: return arguments.exptime ? put_exptime(at, *arguments.exptime) : at;
    default: return at;
  }
}

bool encode_packet(const Request& request, Buffer& out) {
  constexpr std::size_t overhead = sizeof(binary::Header) + 20;  // With the largest extras.
  constexpr std::string_view nul("\0", 1);
  const auto& [command, subject, options, arguments] = request;
  const auto opcode = opcode_of(request);
  const bool logs_in = command == Command::authenticate;
  if (!opcode || subject.size() > max_key_size || (subject.empty() && names_key(command))) return false;
  if (logs_in && subject.find('\0') != std::string_view::npos) return false;
  const std::string_view key = logs_in ? "PLAIN" : names_key(command) || command == Command::stats ? subject : "";
  const std::string_view value = logs_in || command == Command::store ? arguments.value : "";

  char* const start = out.reserve(overhead + subject.size() + value.size());
  char* const body = start + sizeof(binary::Header);
  char* const extras_end = put_extras(body, request);
  char* at = put(extras_end, key);
  if (logs_in) at = put(put(put(at, nul), subject), nul);
  at = put(at, value);

  binary::Header header{};
  header.magic = binary::request_magic;
  header.opcode = options.quiet ? binary::quiet_form(*opcode) : static_cast<std::uint8_t>(*opcode);
  header.key_size = static_cast<std::uint16_t>(key.size());
  header.extras_size = static_cast<std::uint8_t>(extras_end - body);
  header.body_size = static_cast<std::uint32_t>(at - body);
  header.opaque = options.opaque;
  header.cas = command == Command::get ? 0 : arguments.expected_cas.value_or(0);
  std::memcpy(start, &header, sizeof header);
  out.commit(at);
  return true;
}

bool has_sound_arguments(const Request& request) {
  const Arguments& arguments = request.arguments;
  return arguments.value.size() <= max_value_size && fits_exptime(arguments.exptime.value_or(0)) &&
         fits_exptime(arguments.vivify.value_or(0)) &&
         (request.command != Command::store || arguments.mode <= Mode::prepend);
}

}  // namespace

bool encode_request(const Request& request, Buffer& out) {
  if (request.command != Command::get && !has_sound_arguments(request)) return false;
  if (request.options.dialect == Dialect::binary) return encode_packet(request, out);
  Line line(out);
  const bool is_meta = request.options.dialect == Dialect::meta && names_key(request.command);
  return (is_meta ? write_meta(request, line) : write_text(request, line)).finish();
}

bool encode_key_list(std::span<const std::string_view> keys, bool with_cas, std::optional<std::int64_t> exptime,
                     Buffer& out) {
  Line line(out);
  start_key_list(line, with_cas, exptime).require(!keys.empty());
  for (const std::string_view key : keys) line.key(key);
  return line.finish();
}

}  // namespace skerry::protocol
