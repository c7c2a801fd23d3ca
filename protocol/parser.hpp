// Turns a connection's bytes into Requests. It has no socket and keeps no bytes: the caller offers again whatever was
// not consumed. It is a small value, so a caller that cannot carry a Request out yet goes back to an earlier copy.
//
// Bad input becomes a Request too, a `reject`, and the stream goes on wherever memcached's would.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "protocol/request.hpp"
#include "protocol/usual.hpp"

namespace skerry::protocol {

// A caller must have room for this much unconsumed input, and one byte more.
inline constexpr std::size_t max_waiting_value = std::size_t{48} * 1024;
inline constexpr std::size_t max_unconsumed = max_waiting_value + max_line_size + 2;

struct Rules {
  std::size_t max_value_size = std::size_t{1} << 20;  // A larger one is skipped as it arrives.
  bool speaks_text = true;                            // With meta. If both are spoken, the first byte decides.
  bool speaks_binary = true;
  bool needs_login = false;  // Until admit(), the only Requests are those that read and change nothing.
};

struct Parsed {
  std::size_t consumed = 0;
  bool complete = false;      // There is a Request. If not, more input is needed...
  std::uint32_t missing = 0;  // ...and this much will do, if only the end of a value is missing.
};

class Parser {
 public:
  [[gnu::always_inline]] Parsed parse(std::string_view input, const Rules& rules, Request& request, Scratch& scratch) {
    std::size_t size = 0;
    if (state_ == State::in_key_list) {
      size = next_inner_key(input, request);
    } else if (state_ == State::between_lines && skipping_ == 0 && (admitted_ || !rules.needs_login)) {
      size = UsualLine(input, request).parse(rules.max_value_size);
    }
    return size != 0 ? Parsed{.consumed = size, .complete = true} : parse_in_full(input, rules, request, scratch);
  }
  // Gives the same, but takes no short cut for the usual requests.
  Parsed parse_in_full(std::string_view input, const Rules& rules, Request& request, Scratch& scratch);

  // After a Request with `value_follows`, the caller takes the value's bytes itself, then hands in so many more.
  [[nodiscard]] static std::size_t terminator_size(const Request& request) {
    return request.options.dialect == Dialect::binary ? 0 : 2;
  }
  // Turns the Request into a `reject` if they are wrong.
  static void finish_value(Request& request, std::string_view terminator);
  // For a caller that gives up on a value.
  void skip(std::size_t bytes) { skipping_ = static_cast<std::uint32_t>(bytes); }
  void admit() { admitted_ = true; }

  // Whether it has given Requests from a line whose end it has not seen, as it does for a long list of keys.
  [[nodiscard]] bool is_within_line() const {
    return state_ == State::in_key_list || state_ == State::in_refused_line || state_ == State::in_bad_line;
  }
  // For a caller that gives up on that line. The next Request is a `reject`, and the rest of the line is skipped.
  void refuse_line() {
    if (state_ == State::in_key_list) state_ = State::in_refused_line;
  }

  // For a caller that has answered a key with an error, which ends the line's reply. The rest of the line is skipped.
  void skip_line() {
    if (is_within_line()) state_ = State::in_bad_line;
  }

  // The numbers are part of the format in which a server hands its connections over.
  enum class State : std::uint8_t {
    unstarted,
    between_packets,
    between_lines,
    in_key_list,
    in_refused_line,
    in_bad_line
  };
  // All that a Parser knows, so that one in another program can go on from here.
  struct Saved {
    State state = State::unstarted;
    std::uint32_t skipping = 0;
    bool admitted = false;
    bool with_cas = false;
    bool touches = false;
    bool has_many_keys = false;
    std::int64_t exptime = 0;
  };
  [[nodiscard]] Saved save() const;
  static Parser restore(const Saved& saved);

 private:
  // For a key of a get that has a space after it. Returns the bytes that it takes, or 0 if it is anything else.
  std::size_t next_inner_key(std::string_view input, Request& request) const {
    static constexpr ReplyOptions options{.with_value = true, .never_waits = true};
    const std::size_t size = word_end(input);
    if (size - 1 >= max_key_size || size == input.size() || input[size] != ' ' || touches_ || !has_many_keys_) return 0;
    request.command = Command::get;
    request.key = {input.begin(), input.begin() + size};
    request.options = options;
    request.options.with_cas = with_cas_;
    return size + 1;
  }

  static Parsed hang_up(Request& request);
  Parsed parse_next(std::string_view input, const Rules& rules, Request& request, Scratch& scratch);
  Parsed parse_packet(std::string_view input, const Rules& rules, Request& request);
  Parsed parse_line(std::string_view input, const Rules& rules, Request& request, Scratch& scratch);
  Parsed start_key_list(std::string_view input, std::size_t name_size, Request& request);
  Parsed next_key(std::string_view input, Request& request);
  Parsed attach_value(std::string_view input, std::size_t head_size, const Rules& rules, Request& request);

  // authentication.cpp
  static Parsed parse_text_login(std::string_view input, Request& request);
  // Rejects what may not be asked. False if the rest of the packet is not worth reading.
  bool screen_packet(const Rules& rules, Request& request) const;
  static void read_sasl(Request& request);

  std::uint32_t skipping_ = 0;
  State state_ = State::unstarted;
  bool admitted_ = false;
  // Of the key list in hand.
  bool with_cas_ = false;
  bool touches_ : 1 = false;
  bool has_many_keys_ : 1 = false;
  std::int64_t exptime_ = 0;
};

}  // namespace skerry::protocol
