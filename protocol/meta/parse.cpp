// Reads meta commands, and judges them as memcached 1.6.45 does.

#include <array>
#include <bitset>

#include "protocol/base64.hpp"
#include "protocol/meta/meta.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol::meta {
namespace {

constexpr std::size_t max_words = 20;

constexpr auto commands_by_letter = [] {
  std::array<Command, 256> commands{};
  commands.fill(Command::reject);
  for (const Command command : all_commands) {
    if (const char letter = traits_of(command).meta_letter) commands[static_cast<unsigned char>(letter)] = command;
  }
  return commands;
}();

template <class Field, class Number>
Error assign(Field& field, std::optional<Number> number, Error otherwise = Error::bad_flag_token) {
  if (!number) return otherwise;
  const Number value = *number;
  field = value;
  return Error::none;
}

// Every command takes every flag, and ignores those that mean nothing to it.
class Flags {
 public:
  explicit Flags(Request& request) : options_(request.options), arguments_(request.arguments) {}

  Error read(Words words, std::size_t words_before) {
    options_.text = words.rest();
    for (std::size_t count = words_before + 1; !words.empty(); ++count) {
      if (count > max_words) return Error::too_many_flags;
      const std::string_view word = words.next();
      const auto letter = static_cast<unsigned char>(word[0]);
      if (letter >= seen_.size() || seen_[letter]) return Error::duplicate_flag;
      seen_.set(letter);
      if (const Error error = read_one(word[0], word.substr(1)); error != Error::none) return error;
    }
    return Error::none;
  }

  // 0 if none was given.
  [[nodiscard]] char mode() const { return mode_; }
  // Flags act in order, so of T and N the later gives a new item its expiry.
  void let_touch_override_vivify() {
    if (touch_is_later_ && arguments_.vivify) arguments_.vivify = arguments_.exptime;
  }

 private:
  Error read_one(char letter, std::string_view token) {
    switch (letter) {
      case 'T': touch_is_later_ = true; return assign(arguments_.exptime, exptime_in(token));
      case 'N': touch_is_later_ = false; return assign(arguments_.vivify, exptime_in(token));
      case 'R': arguments_.refresh_sees_touch = seen_['T']; return assign(arguments_.refresh, exptime_in(token));
      case 'C': return assign(arguments_.expected_cas, number_in<std::uint64_t>(token));
      case 'E': return assign(arguments_.chosen_cas, number_in<std::uint64_t>(token));
      case 'F': return assign(arguments_.flags, number_in<std::uint32_t>(token), Error::bad_format);
      case 'J': return assign(arguments_.initial, number_in<std::uint64_t>(token), Error::bad_initial_token);
      case 'D': return assign(arguments_.number, number_in<std::uint64_t>(token), Error::bad_delta_token);
      case 'O': return token.size() < max_opaque_size ? Error::none : Error::opaque_too_long;
      case 'M': mode_ = token.empty() ? ' ' : token[0]; break;
      case 'I': arguments_.invalidate = true; break;
      case 'x': arguments_.keep_key = true; break;
      case 'u': arguments_.leave_unused = true; break;
      case 'b': options_.base64 = true; break;
      case 'q': options_.quiet = true; break;
      case 'v': options_.with_value = true; break;
      case 'l': options_.with_idle = true; break;
      // These only ask for something in the reply, or are hints for a proxy.
      case 'c':
      case 'f':
      case 'h':
      case 'k':
      case 's':
      case 't':
      case 'L':
      case 'P': break;
      default: return Error::unknown_flag;
    }
    return Error::none;
  }

  ReplyOptions& options_;
  Arguments& arguments_;
  std::bitset<127> seen_;
  char mode_ = 0;
  bool touch_is_later_ = false;
};

Error decode_key(std::string_view& key, bool base64, std::span<char> room) {
  if (key.empty() || key.size() > max_key_size) return Error::bad_format;
  return base64 ? assign(key, decode_base64(key, room), Error::bad_base64_key) : Error::none;
}

Error read_flags_and_key(Flags& flags, const Words& words, std::size_t words_before, Request& request,
                         Scratch& scratch) {
  const Error error = request.key.size() > max_key_size ? Error::bad_format : flags.read(words, words_before);
  return error == Error::none ? decode_key(request.key, request.options.base64, scratch[0]) : error;
}

Error set_store_mode(char mode, Arguments& arguments) {
  switch (mode) {
    case 0:
    case 'S': arguments.mode = Mode::set; break;
    case 'E': arguments.mode = Mode::add; break;
    case 'R': arguments.mode = Mode::replace; break;
    case 'A': arguments.mode = Mode::append; break;
    case 'P': arguments.mode = Mode::prepend; break;
    default: return Error::bad_mode;
  }
  if (arguments.vivify && (mode == 'A' || mode == 'P')) arguments.exptime = arguments.vivify;
  return Error::none;
}

Error set_arithmetic_mode(char mode, Arguments& arguments) {
  const bool decrement = mode == 'D' || mode == '-';
  if (!decrement && mode != 0 && mode != 'I' && mode != '+') return Error::bad_mode;
  arguments.mode = decrement ? Mode::decrement : Mode::increment;
  return Error::none;
}

Error parse_move(Words& words, Flags& flags, Request& request, Scratch& scratch) {
  Arguments& arguments = request.arguments;
  arguments.target = words.next();
  if (const Error error = read_flags_and_key(flags, words, 3, request, scratch); error != Error::none) return error;
  if (flags.mode() != 0 && flags.mode() != 'E' && flags.mode() != 'S') return Error::bad_mode;
  arguments.mode = flags.mode() == 'S' ? Mode::set : Mode::add;
  return decode_key(arguments.target, request.options.base64, scratch[1]);
}

Error parse_keyed(char name, Words& words, Request& request, Scratch& scratch) {
  Flags flags(request);
  if (name == 'v') return parse_move(words, flags, request, scratch);
  if (name == 'e') {
    request.options = {.dialect = Dialect::meta, .with_idle = true, .base64 = words.next() == "b"};
    return decode_key(request.key, request.options.base64, scratch[0]);
  }
  if (name == 'a') request.arguments.number = 1;
  const Error error = read_flags_and_key(flags, words, name == 's' ? 3 : 2, request, scratch);
  if (error != Error::none) return name == 'a' && !request.key.empty() ? Error::bad_arithmetic_flag : error;
  if (name == 's') return set_store_mode(flags.mode(), request.arguments);
  flags.let_touch_override_vivify();
  return name == 'a' ? set_arithmetic_mode(flags.mode(), request.arguments) : Error::none;
}

}  // namespace

bool parse(std::string_view line, Request& request, Scratch& scratch) {
  const char name = line[1];
  request.options.dialect = Dialect::meta;
  request.command = commands_by_letter[static_cast<unsigned char>(name)];
  if (request.command == Command::noop) {
    request.options = {.text = "MN"};
    return false;
  }
  if (request.command == Command::reject) {
    reject(request, Error::unknown_command);
    return false;
  }
  // memcached drops the old value after any `ms` that it refuses, whatever its mode.
  request.arguments.outdates = name == 's';
  request.arguments.contends = name == 'g';

  Words words(line.substr(2));
  request.key = words.next();
  if (name == 's' && !read_value_size(words.next(), request.arguments.value_size)) {
    reject(request, Error::bad_format);
    return false;
  }
  if (const Error error = parse_keyed(name, words, request, scratch); error != Error::none) {
    reject(request, error, line.substr(0, 2));
  }
  return name == 's';
}

}  // namespace skerry::protocol::meta
