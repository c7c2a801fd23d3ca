// Reads text commands, and judges them as memcached 1.6.45 does.

#include <algorithm>
#include <utility>

#include "base/seconds.hpp"
#include "protocol/base64.hpp"
#include "protocol/text/administration.hpp"
#include "protocol/text/text.hpp"
#include "protocol/watch.hpp"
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

// memcached cuts flags or an exptime that are too large down to 32 bits, and stores the value. Skerry refuses such a
// set, but must not go on serving the value that it was to replace.
[[gnu::noinline]] void reject_store(Words numbers, bool has_size, Request& request) {
  const bool outdates = request.arguments.outdates && has_size && is_key(request.key) &&
                        number_in<std::uint64_t>(numbers.next()) && number_in<std::int64_t>(numbers.next());
  if (!has_size) request.options.quiet = false;
  reject(request, Error::bad_format);
  request.arguments.outdates = outdates;
}

[[gnu::flatten]] bool parse_store(Words words, Mode mode, bool with_cas, Request& request) {
  request.key = words.next();
  const Words numbers = words;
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
  arguments.outdates = mode == Mode::set && !with_cas;
  if (!has_size || !valid) reject_store(numbers, has_size, request);
  return has_size;
}

void parse_key(Words& words, Request& request) {
  request.key = words.next();
  if (!is_key(request.key)) reject(request, Error::bad_format);
}

void parse_delta(Words& words, Mode mode, Request& request) {
  request.key = words.next();
  if (!is_key(request.key) || words.empty()) return reject(request, Error::bad_format);
  const auto delta = number_in<std::uint64_t>(words.next());
  if (!delta) return reject(request, Error::bad_delta);
  request.arguments.mode = mode;
  request.arguments.number = *delta;
}

void parse_touch(Words& words, Request& request) {
  request.key = words.next();
  if (!is_key(request.key) || words.empty()) return reject(request, Error::bad_format);
  request.arguments.exptime = exptime_in(words.next());
  if (!request.arguments.exptime) reject(request, Error::bad_exptime);
}

// For Skerry's own commands, which take `noreply` only after their arguments, and nothing after that.
void finish_strictly(Words& words, bool valid, Request& request) {
  request.options.quiet = words.rest() == "noreply";
  if (!valid || (!words.empty() && !request.options.quiet)) reject(request, Error::bad_format);
}

void parse_move(Words& words, Request& request) {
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
  if (!source || !target) return reject(request, Error::bad_format);
  request.key = *source;
  request.arguments.target = *target;
  constexpr std::string_view wait_word = "wait=";
  if (!words.empty() && !words.rest().starts_with(wait_word)) {
    request.arguments.exptime = exptime_in(words.next());
    if (!request.arguments.exptime) return reject(request, Error::bad_exptime);
  }
  if (words.rest().starts_with(wait_word)) {
    const auto wait = read_seconds(words.next().substr(wait_word.size()));
    if (!wait || *wait > max_wait) return reject(request, Error::bad_wait);
    request.arguments.number = static_cast<std::uint64_t>(wait->count());
  }
  if (!words.empty()) reject(request, Error::bad_format);
}

void parse_scan(Words& words, Request& request, Scratch& scratch) {
  const auto prefix = prefix_in(words.next());
  const auto limit = number_in<std::uint64_t>(words.next());
  const auto cursor = words.empty() ? "" : decode_base64(words.next(), scratch[0]);
  request.options.quiet = false;
  if (!prefix || !limit || !words.empty()) return reject(request, Error::bad_format);
  if (*limit == 0 || *limit > max_scan_limit) return reject(request, Error::bad_scan_limit);
  if (!cursor) return reject(request, Error::bad_cursor);
  request.key = *prefix;
  request.arguments.target = *cursor;
  request.arguments.number = *limit;
}

void parse_prefix(Words& words, Request& request) {
  const auto prefix = prefix_in(words.next());
  request.key = prefix.value_or("");
  finish_strictly(words, prefix.has_value(), request);
}

// As in memcached, a kind's name may be cut short.
void parse_watch(Words& words, Request& request) {
  request.options.quiet = false;
  bool has_kind = false;
  bool has_prefix = false;
  while (!words.empty()) {
    const std::string_view word = words.next();
    if (word.starts_with(watch::prefix_word)) {
      const std::string_view text = word.substr(watch::prefix_word.size());
      const auto prefix = text.empty() ? text : prefix_in(text);
      if (!prefix || std::exchange(has_prefix, true)) return reject(request, Error::bad_watch_prefix);
      request.key = *prefix;
      continue;
    }
    const auto* named =
        std::ranges::find_if(watch::kind_names, [&](const auto& each) { return each.name.starts_with(word); });
    if (named == watch::kind_names.end()) return reject(request, Error::bad_watch_kind);
    request.arguments.number |= named->kind;
    has_kind = true;
  }
  if (!has_kind) request.arguments.number = watch::fetchers;
}

void parse_name(Words& words, Request& request) {
  request.key = words.next();
  finish_strictly(words, !request.key.empty(), request);
}

void parse_nothing(const Words& words, Request& request) {
  request.options.quiet = false;
  if (!words.empty()) reject(request, Error::unexpected_arguments, traits_of(request.command).name);
}

// A `reject` if there is none.
Command command_named(std::string_view name) {
  if (name == decrement_name) return Command::adjust;
  const auto* found = std::ranges::find(all_commands, name, [](Command command) { return traits_of(command).name; });
  return found == all_commands.end() ? Command::reject : *found;
}

void parse_unknown(std::string_view name, std::string_view line, Request& request) {
  request.options.quiet = false;
  const bool incomplete = name == "get" || name == "gets" || name == "gat" || name == "gats";
  if (incomplete || line.size() < 2) return reject(request, Error::bad_format);
  reject(request, Error::unknown_command);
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
    if (name == store.name) return parse_store(words, store.mode, store.with_cas, request);
  }
  request.command = command_named(name);
  switch (traits_of(request.command).syntax) {
    case Syntax::key: parse_key(words, request); break;
    case Syntax::delta: parse_delta(words, name == decrement_name ? Mode::decrement : Mode::increment, request); break;
    case Syntax::touch: parse_touch(words, request); break;
    case Syntax::move: parse_move(words, request); break;
    case Syntax::claim: parse_claim(words, request); break;
    case Syntax::scan: parse_scan(words, request, scratch); break;
    case Syntax::prefix: parse_prefix(words, request); break;
    case Syntax::name: parse_name(words, request); break;
    case Syntax::delay: parse_delay(words, request); break;
    case Syntax::number: parse_number(words, request); break;
    case Syntax::stats: parse_stats(words, request); break;
    case Syntax::watch: parse_watch(words, request); break;
    case Syntax::shutdown: parse_shutdown(words, request); break;
    case Syntax::nothing: parse_nothing(words, request); break;
    case Syntax::ignored: request.options.quiet = false; break;
    case Syntax::noreply: break;
    case Syntax::quit: request.options = {.quiet = true, .closes = true}; break;
    // Stores were read above. The Parser itself reads credentials, and key lists that have a key.
    case Syntax::store:
    case Syntax::credentials:
    case Syntax::key_list:
    case Syntax::none:
      if (is_tuning(name)) {
        parse_tuning(name, words, request);
      } else {
        parse_unknown(name, line, request);
      }
  }
  return false;
}

}  // namespace skerry::protocol::text
