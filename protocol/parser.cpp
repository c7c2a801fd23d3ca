// Framing: where lines, key lists and values begin and end.

#include "protocol/parser.hpp"

#include <algorithm>

#include "protocol/binary/binary.hpp"
#include "protocol/meta/meta.hpp"
#include "protocol/text/text.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol {
namespace {

constexpr std::size_t npos = std::string_view::npos;

std::string_view without_return(std::string_view text) { return text.substr(0, text.size() - text.ends_with('\r')); }

bool has_overlong_word(std::string_view line) {
  while (line.size() > max_key_size) {
    const std::size_t space = line.rfind(' ', max_key_size);
    if (space == npos) return true;
    line.remove_prefix(space + 1);
  }
  return false;
}

// The size of "get ", "gets ", "gat " or "gats ", or 0.
std::size_t key_list_name_size(std::string_view input) {
  if (input.size() < 5 || input[0] != 'g' || (input[1] != 'e' && input[1] != 'a') || input[2] != 't') return 0;
  return input[3] == ' ' ? 4 : input[3] == 's' && input[4] == ' ' ? 5 : 0;
}

}  // namespace

Parsed Parser::parse_in_full(std::string_view input, const Rules& rules, Request& request, Scratch& scratch) {
  if (state_ == State::in_key_list) return next_key(input, request);

  std::size_t skipped = std::min<std::size_t>(skipping_, input.size());
  skipping_ -= static_cast<std::uint32_t>(skipped);
  if (state_ == State::in_bad_line) {
    const std::size_t end = input.find('\n');
    skipped = end == npos ? input.size() : end + 1;
    if (end != npos) state_ = State::between_lines;
  }
  input.remove_prefix(skipped);
  if (input.empty()) return {.consumed = skipped};

  Parsed parsed = parse_next(input, rules, request, scratch);
  parsed.consumed += skipped;
  return parsed;
}

Parser::Saved Parser::save() const {
  return {.state = state_,
          .skipping = skipping_,
          .admitted = admitted_,
          .with_cas = with_cas_,
          .touches = touches_,
          .has_many_keys = has_many_keys_,
          .exptime = exptime_};
}

Parser Parser::restore(const Saved& saved) {
  Parser parser;
  parser.state_ = saved.state;
  parser.skipping_ = saved.skipping;
  parser.admitted_ = saved.admitted;
  parser.with_cas_ = saved.with_cas;
  parser.touches_ = saved.touches;
  parser.has_many_keys_ = saved.has_many_keys;
  parser.exptime_ = saved.exptime;
  return parser;
}

// For input that is no request at all. As in memcached, nothing is said.
Parsed Parser::hang_up(Request& request) {
  request = {.command = Command::quit, .options = {.quiet = true, .closes = true}};
  return {.complete = true};
}

Parsed Parser::parse_next(std::string_view input, const Rules& rules, Request& request, Scratch& scratch) {
  if (state_ == State::unstarted) {
    const bool looks_binary = static_cast<std::uint8_t>(input[0]) == binary::request_magic;
    state_ =
        rules.speaks_binary && (looks_binary || !rules.speaks_text) ? State::between_packets : State::between_lines;
  }
  if (state_ == State::between_packets) return parse_packet(input, rules, request);
  if (state_ == State::in_refused_line) [[unlikely]] {
    request = {};
    reject(request, Error::line_too_long);
    state_ = State::in_bad_line;
    return {.complete = true};
  }
  if (rules.needs_login && !admitted_) return parse_text_login(input, request);
  const std::size_t name_size = key_list_name_size(input);
  return name_size != 0 ? start_key_list(input, name_size, request) : parse_line(input, rules, request, scratch);
}

Parsed Parser::parse_packet(std::string_view input, const Rules& rules, Request& request) {
  if (static_cast<std::uint8_t>(input[0]) != binary::request_magic) return hang_up(request);
  if (input.size() < sizeof(binary::Header)) return {};
  const auto header = binary::Header::at(input);
  // An overlong key is waited for too, within reason: closing on unread input could lose the client its error.
  const std::size_t head_size = std::min(header.head_size(), max_line_size);
  if (input.size() < head_size) return {};

  const bool has_value = binary::parse(header, input.substr(0, head_size), request);
  if (!screen_packet(rules, request) || !has_value) return {.consumed = head_size, .complete = true};
  const Parsed parsed = attach_value(input, head_size, rules, request);
  if (parsed.complete && request.command == Command::authenticate) read_sasl(request);
  return parsed;
}

Parsed Parser::parse_line(std::string_view input, const Rules& rules, Request& request, Scratch& scratch) {
  const std::size_t end = input.substr(0, max_line_size).find('\n');
  if (end == npos && input.size() < max_line_size) return {};
  request = {};
  if (end == npos) {
    // A value may follow, which must not be taken for commands.
    reject(request, Error::line_too_long);
    request.options.closes = true;
    return {.complete = true};
  }
  const std::string_view line = without_return(input.substr(0, end));
  const bool has_value =
      meta::is_meta(line) ? meta::parse(line, request, scratch) : text::parse(line, request, scratch);
  if (!has_value) return {.consumed = end + 1, .complete = true};
  return attach_value(input, end + 1, rules, request);
}

Parsed Parser::attach_value(std::string_view input, std::size_t head_size, const Rules& rules, Request& request) {
  Arguments& arguments = request.arguments;
  const std::size_t size = arguments.value_size + terminator_size(request);
  if (request.command == Command::reject ||
      (request.command == Command::store && arguments.value_size > rules.max_value_size)) {
    skip(size);
    return {.consumed = head_size, .complete = true};
  }
  if (input.size() < head_size + size) {
    arguments.value_follows = arguments.value_size > max_waiting_value;
    if (arguments.value_follows) return {.consumed = head_size, .complete = true};
    return {.missing = static_cast<std::uint32_t>(head_size + size - input.size())};
  }
  arguments.value = input.substr(head_size, arguments.value_size);
  finish_value(request, input.substr(head_size + arguments.value_size, terminator_size(request)));
  return {.consumed = head_size + size, .complete = true};
}

void Parser::finish_value(Request& request, std::string_view terminator) {
  if (!terminator.empty() && terminator != "\r\n") reject(request, Error::bad_data_chunk);
}

Parsed Parser::start_key_list(std::string_view input, std::size_t name_size, Request& request) {
  with_cas_ = name_size == 5;
  touches_ = has_many_keys_ = false;
  std::size_t start = name_size;
  const std::size_t first_end = start + word_end(input.substr(start));
  const bool lone_key =
      input[1] == 'e' && first_end > start + 1 && first_end < input.size() && input[first_end] == '\n';

  if (!lone_key) {
    // A line that is all here is checked first, so that a bad one gets its error and nothing else.
    const std::size_t end = input.find('\n', first_end);
    if (end == npos && input.size() < max_waiting_key_list) return {};
    Words words(without_return(input.substr(start, end - start)));
    touches_ = input[1] == 'a' && read_exptime(words.next(), exptime_);
    const bool bad_keys = words.empty() || (end != npos && has_overlong_word(words.rest()));
    if (bad_keys || (input[1] == 'a' && !touches_)) {
      request = {};
      reject(request, words.empty() || input[1] == 'e' || touches_ ? Error::bad_format : Error::bad_exptime);
      state_ = State::in_bad_line;
      return {.consumed = start, .complete = true};
    }
    start = static_cast<std::size_t>(words.rest().data() - input.data());
    words.next();
    has_many_keys_ = end == npos || !words.empty();
  }
  state_ = State::in_key_list;
  Parsed parsed = next_key(input.substr(start), request);
  parsed.consumed += start;
  return parsed;
}

Parsed Parser::next_key(std::string_view input, Request& request) {
  std::size_t start = 0;
  while (start < input.size() && input[start] == ' ') ++start;
  const std::size_t end = start + word_end(input.substr(start));
  const bool last = end < input.size() && input[end] == '\n';
  std::string_view key = input.substr(start, end - start);
  if (end == input.size() || last) key = without_return(key);

  if (key.size() > max_key_size) {
    request = {};
    reject(request, Error::bad_format);
    state_ = State::in_bad_line;
    return {.consumed = end, .complete = true};
  }
  if (end == input.size()) return {.consumed = start};
  if (last) state_ = State::between_lines;

  request.command = Command::get;
  request.key = key;
  request.options = {.with_value = true, .with_cas = with_cas_, .ends_list = last, .never_waits = has_many_keys_};
  if (key.empty()) {
    request = {.command = Command::noop, .options = {.text = "END"}};
  } else if (touches_) {
    request.command = Command::fetch;
    request.arguments = {.exptime = exptime_};
  }
  return {.consumed = end + 1, .complete = true};
}

}  // namespace skerry::protocol
