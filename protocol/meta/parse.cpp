// Reads meta commands. Errors are worded as memcached 1.6.45 words them.

#include <bitset>

#include "protocol/base64.hpp"
#include "protocol/meta/meta.hpp"
#include "protocol/text/text.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol::meta {
namespace {

constexpr std::size_t max_words = 20;
constexpr std::size_t max_opaque_size = 32;  // With its O.

// An error's message, or empty.
using Fault = std::string_view;
constexpr Fault bad_token = "CLIENT_ERROR bad token in command line format";

template <class Field, class Number>
Fault assign(Field& field, std::optional<Number> number, Fault otherwise = bad_token) {
  if (!number) return otherwise;
  const Number value = *number;
  field = value;
  return {};
}

// Every command takes every flag, and ignores those that mean nothing to it.
class Flags {
 public:
  explicit Flags(Request& request) : options_(request.options), arguments_(request.arguments) {}

  Fault read(Words words, std::size_t words_before) {
    options_.text = words.rest();
    for (std::size_t count = words_before + 1; !words.empty(); ++count) {
      if (count > max_words) return "CLIENT_ERROR options flags are too long";
      const std::string_view word = words.next();
      const auto letter = static_cast<unsigned char>(word[0]);
      if (letter >= seen_.size() || seen_[letter]) return "CLIENT_ERROR duplicate flag";
      seen_.set(letter);
      if (const Fault fault = read_one(word[0], word.substr(1)); !fault.empty()) return fault;
    }
    return {};
  }

  // 0 if none was given.
  [[nodiscard]] char mode() const { return mode_; }
  // Flags act in order, so of T and N the later gives a new item its expiry.
  void let_touch_override_vivify() {
    if (touch_is_later_ && arguments_.vivify) arguments_.vivify = arguments_.exptime;
  }

 private:
  Fault read_one(char letter, std::string_view token) {
    switch (letter) {
      case 'T': touch_is_later_ = true; return assign(arguments_.exptime, exptime_in(token));
      case 'N': touch_is_later_ = false; return assign(arguments_.vivify, exptime_in(token));
      case 'R': arguments_.refresh_sees_touch = seen_['T']; return assign(arguments_.refresh, exptime_in(token));
      case 'C': return assign(arguments_.expected_cas, number_in<std::uint64_t>(token));
      case 'E': return assign(arguments_.chosen_cas, number_in<std::uint64_t>(token));
      case 'F': return assign(arguments_.flags, number_in<std::uint32_t>(token), bad_format);
      case 'J':
        return assign(arguments_.initial, number_in<std::uint64_t>(token),
                      "CLIENT_ERROR invalid numeric initial value");
      case 'D':
        return assign(arguments_.number, number_in<std::uint64_t>(token), "CLIENT_ERROR invalid numeric delta value");
      case 'O': return token.size() < max_opaque_size ? Fault() : "CLIENT_ERROR opaque token too long";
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
      default: return "CLIENT_ERROR invalid flag";
    }
    return {};
  }

  ReplyOptions& options_;
  Arguments& arguments_;
  std::bitset<127> seen_;
  char mode_ = 0;
  bool touch_is_later_ = false;
};

Fault decode_key(std::string_view& key, bool base64, std::span<char> room) {
  if (key.empty() || key.size() > max_key_size) return bad_format;
  return base64 ? assign(key, decode_base64(key, room), "CLIENT_ERROR error decoding key") : Fault();
}

Fault read_flags_and_key(Flags& flags, const Words& words, std::size_t words_before, Request& request,
                         Scratch& scratch) {
  const Fault fault = request.key.size() > max_key_size ? bad_format : flags.read(words, words_before);
  return fault.empty() ? decode_key(request.key, request.options.base64, scratch[0]) : fault;
}

Fault set_store_mode(char mode, Arguments& arguments) {
  switch (mode) {
    case 0:
    case 'S': arguments.mode = Mode::set; break;
    case 'E': arguments.mode = Mode::add; break;
    case 'R': arguments.mode = Mode::replace; break;
    case 'A': arguments.mode = Mode::append; break;
    case 'P': arguments.mode = Mode::prepend; break;
    default: return "CLIENT_ERROR invalid mode for ms M token";
  }
  if (arguments.vivify && (mode == 'A' || mode == 'P')) arguments.exptime = arguments.vivify;
  return {};
}

Fault set_arithmetic_mode(char mode, Arguments& arguments) {
  const bool decrement = mode == 'D' || mode == '-';
  if (!decrement && mode != 0 && mode != 'I' && mode != '+') return "CLIENT_ERROR invalid mode for ma M token";
  arguments.mode = decrement ? Mode::decrement : Mode::increment;
  return {};
}

Fault parse_move(Words& words, Flags& flags, Request& request, Scratch& scratch) {
  Arguments& arguments = request.arguments;
  arguments.target = words.next();
  if (const Fault fault = read_flags_and_key(flags, words, 3, request, scratch); !fault.empty()) return fault;
  if (flags.mode() != 0 && flags.mode() != 'E' && flags.mode() != 'S')
    return "CLIENT_ERROR invalid mode for mv M token";
  arguments.mode = flags.mode() == 'S' ? Mode::set : Mode::add;
  return decode_key(arguments.target, request.options.base64, scratch[1]);
}

Fault parse_keyed(char name, Words& words, Request& request, Scratch& scratch) {
  Flags flags(request);
  if (name == 'v') return parse_move(words, flags, request, scratch);
  if (name == 'e') {
    request.options = {.dialect = Dialect::meta, .with_idle = true, .base64 = words.next() == "b"};
    return decode_key(request.key, request.options.base64, scratch[0]);
  }
  if (name == 'a') request.arguments.number = 1;
  const Fault fault = read_flags_and_key(flags, words, name == 's' ? 3 : 2, request, scratch);
  if (!fault.empty()) return name == 'a' && !request.key.empty() ? "CLIENT_ERROR invalid or duplicate flag" : fault;
  if (name == 's') return set_store_mode(flags.mode(), request.arguments);
  flags.let_touch_override_vivify();
  return name == 'a' ? set_arithmetic_mode(flags.mode(), request.arguments) : Fault();
}

}  // namespace

bool parse(std::string_view line, Request& request, Scratch& scratch) {
  const char name = line[1];
  request.options.dialect = Dialect::meta;
  switch (name) {
    case 'g': request.command = Command::fetch; break;
    case 's': request.command = Command::store; break;
    case 'd': request.command = Command::remove; break;
    case 'a': request.command = Command::adjust; break;
    case 'e': request.command = Command::inspect; break;
    case 'v': request.command = Command::move; break;
    case 'n': request = {.command = Command::noop, .options = {.text = "MN"}}; return false;
    default: reject(request, {}, Status::unknown_command); return false;
  }

  Words words(line.substr(2));
  request.key = words.next();
  if (name == 's' && !read_value_size(words.next(), request.arguments.value_size)) {
    reject(request, bad_format);
    return false;
  }
  if (const Fault fault = parse_keyed(name, words, request, scratch); !fault.empty()) reject(request, fault);
  return name == 's';
}

}  // namespace skerry::protocol::meta
