#include "protocol/request_encoder.hpp"

#include <algorithm>
#include <array>
#include <boost/endian/conversion.hpp>
#include <chrono>
#include <cstdlib>

#include "protocol/base64.hpp"
#include "protocol/binary/binary.hpp"
#include "protocol/binary/forms.hpp"
#include "protocol/text/text.hpp"
#include "protocol/watch.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol {
namespace {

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
  // In seconds, with three decimals. A wait of 0 is left out, so that a server which cannot wait takes the request.
  Line& wait(std::uint64_t milliseconds) {
    if (milliseconds == 0) return *this;
    require(milliseconds <= std::uint64_t{std::chrono::milliseconds(max_wait).count()});
    raw(" wait=").digits(milliseconds / 1000).raw(".");
    return digits(milliseconds / 100 % 10).digits(milliseconds / 10 % 10).digits(milliseconds % 10);
  }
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

Line& write_store(const Request& request, Line& line) {
  const Arguments& arguments = request.arguments;
  const auto* store = std::ranges::find_if(text::store_names, [&](const text::StoreName& each) {
    return each.mode == arguments.mode && each.with_cas == arguments.expected_cas.has_value();
  });
  if (store == text::store_names.end()) return line.require(false);
  line.raw(store->name)
      .key(request.key)
      .number(arguments.flags)
      .exptime(arguments.exptime.value_or(0))
      .number(arguments.value.size());
  if (arguments.expected_cas) line.number(*arguments.expected_cas);
  return line.noreply(request.options.quiet).block(arguments.value);
}

Line& write_watch(const Request& request, Line& line) {
  for (const auto& [name, kind] : watch::kind_names) {
    if ((request.arguments.number & kind) != 0) line.words(name);
  }
  if (request.key.empty()) return line;
  line.require(fits_key(request.key) && is_printable_key(request.key));
  return line.words(watch::prefix_word).raw(request.key).raw("*");
}

Line& write_text(const Request& request, Line& line) {
  const auto& [command, key, options, arguments] = request;
  const std::string_view name = traits_of(command).name;
  const bool quiet = options.quiet;
  switch (traits_of(command).syntax) {
    case Syntax::key_list: return start_key_list(line, options.with_cas, std::nullopt).key(key);
    case Syntax::touch:
      if (options.with_value) return start_key_list(line, options.with_cas, arguments.exptime).key(key);
      return line.require(arguments.exptime.has_value()).raw(name).key(key).exptime(arguments.exptime).noreply(quiet);
    case Syntax::store: return write_store(request, line);
    case Syntax::delta:
      line.raw(arguments.mode == Mode::decrement ? text::decrement_name : name);
      return line.key(key).number(arguments.number).noreply(quiet);
    case Syntax::key:
      line.require(!arguments.expected_cas).raw(name).key(key);
      // As the last word, this key would silence the reply. The old form, with a time of 0, keeps it from there.
      return line.raw(key == "noreply" ? " 0" : "").noreply(quiet);
    case Syntax::move:
      line.require(!arguments.expected_cas && !arguments.exptime).raw(name).key(key).key(arguments.target);
      return line.raw(arguments.mode == Mode::set ? " replace" : "").noreply(quiet);
    case Syntax::claim:
      return line.raw(name).prefix(key).prefix(arguments.target).exptime(arguments.exptime).wait(arguments.number);
    case Syntax::scan:
      line.raw(name).prefix(key).number(arguments.number);
      return arguments.target.empty() ? line : line.base64(arguments.target);
    case Syntax::prefix: return line.raw(name).prefix(key).noreply(quiet);
    case Syntax::name: return line.raw(name).key(key).noreply(quiet);
    case Syntax::delay: return line.raw(name).exptime(arguments.exptime).noreply(quiet);
    case Syntax::number: return line.raw(name).number(arguments.number).noreply(quiet);
    case Syntax::stats: return line.require(key.size() <= max_key_size).raw(name).words(key);
    case Syntax::watch: return write_watch(request, line.raw(name));
    case Syntax::shutdown:
    case Syntax::nothing:
    case Syntax::ignored:
    case Syntax::noreply:
    case Syntax::quit: return line.raw(name);
    case Syntax::credentials:
      line.require(fits_key(key) && is_printable_key(key)).raw("set auth 0 0");
      return line.number(key.size() + 1 + arguments.value.size()).block(key).raw(" ").raw(arguments.value);
    case Syntax::none: break;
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

std::string_view mode_flag(Mode mode) {
  switch (mode) {
    case Mode::set: return " MS";
    case Mode::add: return " ME";
    case Mode::replace: return " MR";
    case Mode::append: return " MA";
    case Mode::prepend: return " MP";
    case Mode::increment: return " MI";
    case Mode::decrement: return " MD";
  }
  std::abort();  // Not a valid Mode.
}

void write_meta_flags(const Request& request, Line& line) {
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
  flags.flag(mode_flag(arguments.mode),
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
  const std::array name{'m', traits_of(request.command == Command::get ? Command::fetch : request.command).meta_letter};
  const auto write_key = [&](std::string_view key) {
    // The limit on a key holds for its base64.
    request.options.base64 ? line.require(!key.empty() && key.size() <= max_key_size / 4 * 3).base64(key)
                           : line.key(key);
  };
  line.raw({name.data(), name.size()});
  write_key(request.key);
  if (request.command == Command::move) write_key(request.arguments.target);
  if (request.command == Command::store) line.number(request.arguments.value.size());
  write_meta_flags(request, line);
  return request.command == Command::store ? line.block(request.arguments.value) : line;
}

// Null if the binary protocol cannot carry it.
const binary::Form* form_of(const Request& request) {
  const Command command = request.command;
  if (command == Command::fetch && !request.arguments.exptime) return nullptr;
  Mode mode = command == Command::store ? request.arguments.mode : Mode::set;
  if (command == Command::adjust) mode = request.arguments.mode == Mode::decrement ? Mode::decrement : Mode::increment;
  const bool with_value = command == Command::get || (command == Command::fetch && request.options.with_value);
  const bool with_key = with_value && request.options.with_key;
  const auto* form = std::ranges::find_if(binary::forms, [&](const binary::Form& each) {
    return each.command == command && each.mode == mode && each.with_value == with_value && each.with_key == with_key;
  });
  return form == binary::forms.end() ? nullptr : form;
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

char* put_extras(char* at, std::uint8_t size, const Arguments& arguments) {
  if (size == binary::store_extras)
    return put_exptime(put_big_endian(at, arguments.flags), arguments.exptime.value_or(0));
  if (size == binary::counter_extras) {
    at = put_big_endian(put_big_endian(at, arguments.number), arguments.initial);
    return arguments.vivify ? put_exptime(at, *arguments.vivify) : put_big_endian<std::uint32_t>(at, UINT32_MAX);
  }
  return size == binary::exptime_extras && arguments.exptime ? put_exptime(at, *arguments.exptime) : at;
}

bool encode_packet(const Request& request, Buffer& out) {
  constexpr std::size_t overhead = sizeof(binary::Header) + binary::counter_extras;  // With the largest extras.
  constexpr std::string_view nul("\0", 1);
  const auto& [command, subject, options, arguments] = request;
  const binary::Form* form = form_of(request);
  const bool logs_in = command == Command::authenticate;
  if (form == nullptr || subject.size() > max_key_size || (subject.empty() && traits_of(command).keyed)) return false;
  if (logs_in && subject.find('\0') != std::string_view::npos) return false;
  const std::string_view key = logs_in ? "PLAIN" : form->key != binary::Presence::absent ? subject : "";
  const std::string_view value = form->has_value ? arguments.value : "";

  char* const start = out.reserve(overhead + subject.size() + value.size());
  char* const body = start + sizeof(binary::Header);
  char* const extras_end = put_extras(body, form->extras, arguments);
  char* at = put(extras_end, key);
  if (logs_in) at = put(put(put(at, nul), subject), nul);
  at = put(at, value);

  binary::Header header{};
  header.magic = binary::request_magic;
  header.opcode = options.quiet ? binary::quiet_form(form->opcode) : static_cast<std::uint8_t>(form->opcode);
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
         (request.command != Command::store ||
          (arguments.mode != Mode::increment && arguments.mode != Mode::decrement));
}

}  // namespace

bool encode_request(const Request& request, Buffer& out) {
  if (request.command != Command::get && !has_sound_arguments(request)) return false;
  if (request.options.dialect == Dialect::binary) return encode_packet(request, out);
  Line line(out);
  const bool is_meta = request.options.dialect == Dialect::meta && traits_of(request.command).keyed;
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
