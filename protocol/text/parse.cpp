// The text commands that programs send. Errors are worded as memcached 1.6.45 words them.

#include <algorithm>
#include <array>

#include "protocol/base64.hpp"
#include "protocol/text/text.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol::text {
namespace {

bool is_key(std::string_view word) { return !word.empty() && word.size() <= max_key_size; }

// One trailing star is dropped, which is also the way to write the empty prefix.
std::optional<std::string_view> prefix_in(std::string_view word) {
  if (word.empty()) return std::nullopt;
  word.remove_suffix(word.ends_with('*') ? 1 : 0);
  if (word.size() > max_key_size) return std::nullopt;
  return word;
}

[[gnu::flatten]] bool parse_store(Words words, Mode mode, bool with_cas, Request& request) {
  request.key = words.next();
  Arguments& arguments = request.arguments;
  std::int64_t exptime = 0;
  bool valid = is_key(request.key);
  valid &= read_number(words.next(), arguments.flags);
  valid &= read_exptime(words.next(), exptime);
  const bool has_size = read_value_size(words.next(), arguments.value_size);
  if (with_cas) valid &= read_number(words.next(), arguments.expected_cas.emplace());

  request.command = Command::store;
  arguments.mode = mode;
  arguments.exptime = exptime;
  if (!has_size) request.options.quiet = false;
  if (!has_size || !valid) reject(request, bad_format);
  return has_size;
}

void parse_delete(Words& words, Request& request) {
  request.command = Command::remove;
  request.key = words.next();
  if (!is_key(request.key)) reject(request, bad_format);
}

void parse_adjust(Words& words, Mode mode, Request& request) {
  request.command = Command::adjust;
  request.key = words.next();
  if (!is_key(request.key) || words.empty()) return reject(request, bad_format);
  const auto delta = number_in<std::uint64_t>(words.next());
  if (!delta) return reject(request, "CLIENT_ERROR invalid numeric delta argument");
  request.arguments.mode = mode;
  request.arguments.number = *delta;
}

void parse_touch(Words& words, Request& request) {
  request.command = Command::fetch;
  request.key = words.next();
  if (!is_key(request.key) || words.empty()) return reject(request, bad_format);
  request.arguments.exptime = exptime_in(words.next());
  if (!request.arguments.exptime) reject(request, bad_exptime);
}

// For Skerry's own commands, which take `noreply` only after their arguments, and nothing after that.
void finish_strictly(Words& words, bool valid, Request& request) {
  request.options.quiet = words.rest() == "noreply";
  if (!valid || (!words.empty() && !request.options.quiet)) reject(request, bad_format);
}

void parse_move(Words& words, Request& request) {
  request.command = Command::move;
  request.key = words.next();
  request.arguments.target = words.next();
  request.arguments.mode = Mode::add;
  if (Words ahead = words; ahead.next() == "replace") {
    request.arguments.mode = Mode::set;
    words = ahead;
  }
  finish_strictly(words, is_key(request.key) && is_key(request.arguments.target), request);
}

void parse_claim(Words& words, Request& request) {
  const auto source = prefix_in(words.next());
  const auto target = prefix_in(words.next());
  request.options = {.with_value = true, .with_cas = true, .ends_list = true};
  if (!source || !target) return reject(request, bad_format);
  request.command = Command::claim;
  request.key = *source;
  request.arguments.target = *target;
  if (words.empty()) return;
  request.arguments.exptime = exptime_in(words.next());
  if (!request.arguments.exptime) return reject(request, bad_exptime);
  if (!words.empty()) reject(request, bad_format);
}

void parse_scan(Words& words, Request& request, Scratch& scratch) {
  const auto prefix = prefix_in(words.next());
  const auto limit = number_in<std::uint64_t>(words.next());
  const auto cursor = words.empty() ? "" : decode_base64(words.next(), scratch[0]);
  request.options.quiet = false;
  if (!prefix || !limit || !words.empty()) return reject(request, bad_format);
  if (*limit == 0 || *limit > max_scan_limit) return reject(request, "CLIENT_ERROR scan limit must be 1 to 10000");
  if (!cursor) return reject(request, bad_cursor);
  request.command = Command::scan;
  request.key = *prefix;
  request.arguments.target = *cursor;
  request.arguments.number = *limit;
}

void parse_delete_prefix(Words& words, Request& request) {
  const auto prefix = prefix_in(words.next());
  request.command = Command::delete_prefix;
  request.key = prefix.value_or("");
  finish_strictly(words, prefix.has_value(), request);
}

void parse_flush_namespace(Words& words, Request& request) {
  request.command = Command::flush_namespace;
  request.key = words.next();
  finish_strictly(words, !request.key.empty(), request);
}

struct StoreName {
  std::string_view name;
  Mode mode;
};

constexpr std::array<StoreName, 6> store_names{{{"set", Mode::set},
                                                {"add", Mode::add},
                                                {"cas", Mode::set},
                                                {"replace", Mode::replace},
                                                {"append", Mode::append},
                                                {"prepend", Mode::prepend}}};

void parse_unknown(std::string_view name, std::string_view line, Request& request) {
  request.options.quiet = false;
  const bool incomplete = name == "get" || name == "gets" || name == "gat" || name == "gats";
  if (incomplete || line.size() < 2) return reject(request, bad_format);
  reject(request, {}, Status::unknown_command);
  // A web page can make a browser post to this port. Its body must not be taken for commands.
  request.options.closes = line.substr(line.rfind(' ') + 1).starts_with("HTTP/");
  request.options.quiet = request.options.closes;
}

}  // namespace

bool parse(std::string_view line, Request& request, Scratch& scratch) {
  const std::string_view name = line.substr(0, word_end(line));
  Words words(line.substr(name.size()));
  request.options.quiet = words.end_in("noreply");

  for (const StoreName& store : store_names) {
    if (name == store.name) return parse_store(words, store.mode, name == "cas", request);
  }
  if (name == "delete") {
    parse_delete(words, request);
  } else if (name == "incr" || name == "decr") {
    parse_adjust(words, name == "incr" ? Mode::increment : Mode::decrement, request);
  } else if (name == "touch") {
    parse_touch(words, request);
  } else if (name == "move") {
    parse_move(words, request);
  } else if (name == "claim") {
    parse_claim(words, request);
  } else if (name == "scan") {
    parse_scan(words, request, scratch);
  } else if (name == "delete_prefix") {
    parse_delete_prefix(words, request);
  } else if (name == "flush_namespace") {
    parse_flush_namespace(words, request);
  } else if (!parse_administration(name, words.rest(), request)) {
    parse_unknown(name, line, request);
  }
  return false;
}

}  // namespace skerry::protocol::text
