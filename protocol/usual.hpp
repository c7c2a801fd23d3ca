// Reads the few forms of a line that nearly all traffic has, in one pass: a get of one key, a set, an mg and an ms.
//
// It takes only a request that is whole, valid and spelt in the usual way, and leaves any other to the full parser.
// Invariant: for what it does take, the full parser would give the same Request.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "protocol/request.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol {

inline constexpr ReplyOptions options_of_last_key{.with_value = true, .ends_list = true};

class UsualLine {
 public:
  UsualLine(std::string_view input, Request& request)
      : start_(input.data()), at_(start_), end_(start_ + input.size()), request_(request) {}

  // The bytes that the request takes. If that is 0, it is not a usual one, and the Request may hold anything.
  std::size_t parse(std::size_t max_value_size) {
    bool is_usual = false;
    if (take("get ")) {
      is_usual = read_get();
    } else if (take("set ")) {
      is_usual = read_set() && read_value(max_value_size);
    } else if (take("mg ")) {
      is_usual = read_meta_get();
    } else if (take("ms ")) {
      is_usual = read_meta_set() && read_value(max_value_size);
    }
    return is_usual ? static_cast<std::size_t>(at_ - start_) : 0;
  }

 private:
  static constexpr std::uint64_t bit_of(char letter) { return std::uint64_t{1} << (letter - 'A'); }

  [[nodiscard]] std::size_t left() const { return static_cast<std::size_t>(end_ - at_); }

  [[gnu::always_inline]] bool take(std::string_view text) {
    if (left() < text.size() || std::memcmp(at_, text.data(), text.size()) != 0) return false;
    at_ += text.size();
    return true;
  }

  // It stops at a space, or at the two bytes that end a line.
  std::string_view take_word() {
    std::size_t size = word_end({at_, left()});
    if (size != left() && size != 0 && at_[size] == '\n') --size;
    at_ += size;
    return {at_ - size, size};
  }

  bool read_key() {
    request_.key = take_word();
    return request_.key.size() - 1 < max_key_size;
  }

  bool read_digits(std::uint32_t& number) {
    constexpr std::ptrdiff_t most_digits = 10;
    const char* const first = at_;
    std::uint64_t all = 0;
    for (; at_ != end_ && static_cast<unsigned char>(*at_ - '0') < 10; ++at_) {
      all = all * 10 + static_cast<unsigned char>(*at_ - '0');
    }
    number = static_cast<std::uint32_t>(all);
    return at_ != first && at_ - first <= most_digits && all == number;
  }

  bool read_exptime() {
    std::uint32_t exptime = 0;
    const bool valid = read_digits(exptime);
    request_.arguments.exptime = exptime;
    return valid;
  }

  bool read_get() {
    request_.command = Command::get;
    request_.options = options_of_last_key;
    return read_key() && take("\r\n");
  }

  void start(Command command, Dialect dialect) {
    static constexpr Request blank;
    request_.command = command;
    request_.options = blank.options;
    request_.options.dialect = dialect;
    request_.arguments = blank.arguments;
    request_.arguments.outdates = command == Command::store;
    request_.arguments.contends = command == Command::fetch;
  }

  bool read_set() {
    start(Command::store, Dialect::text);
    Arguments& arguments = request_.arguments;
    if (!(read_key() && take(" ") && read_digits(arguments.flags) && take(" ") && read_exptime() && take(" ") &&
          read_digits(arguments.value_size))) {
      return false;
    }
    if (take("\r\n")) return true;
    request_.options.quiet = true;
    return take(" noreply\r\n");
  }

  bool read_meta_get() {
    start(Command::fetch, Dialect::meta);
    return read_key() && read_flags();
  }

  bool read_meta_set() {
    start(Command::store, Dialect::meta);
    return read_key() && take(" ") && read_digits(request_.arguments.value_size) && read_flags();
  }

  // With the end of the line.
  bool read_flags() {
    const char* const space = at_;
    for (std::uint64_t seen = 0; left() >= 2 && at_[0] == ' ';) {
      const char letter = at_[1];
      at_ += 2;
      if (!read_flag(letter) || (seen & bit_of(letter)) != 0) return false;
      seen |= bit_of(letter);
    }
    if (at_ != space) request_.options.text = {space + 1, at_};
    return take("\r\n");
  }

  bool read_flag(char letter) {
    switch (letter) {
      case 'v': request_.options.with_value = true; return true;
      case 'q': request_.options.quiet = true; return true;
      case 'T': return read_exptime();
      case 'F': return read_digits(request_.arguments.flags);
      case 'O': return take_word().size() < max_opaque_size;
      case 'c':
      case 'f':
      case 'k':
      case 's':
      case 't': return true;
      default: return false;
    }
  }

  bool read_value(std::size_t max_value_size) {
    const std::size_t size = request_.arguments.value_size;
    if (size > max_value_size || size > left()) return false;
    request_.arguments.value = {at_, size};
    at_ += size;
    return take("\r\n");
  }

  const char* const start_;
  const char* at_;
  const char* const end_;
  Request& request_;
};

}  // namespace skerry::protocol
