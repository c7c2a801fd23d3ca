// The text commands that operators and their tools send.

#include "protocol/dump.hpp"
#include "protocol/text/text.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol::text {
namespace {

constexpr std::uint32_t class_count = 64;

void parse_flush_all(Words& words, Request& request) {
  request.command = Command::flush_all;
  if (words.empty() || words.rest() == "noreply") return;
  request.arguments.exptime = exptime_in(words.next());
  if (!request.arguments.exptime) reject(request, bad_exptime);
}

void parse_with_number(Command command, Words& words, Request& request) {
  if (words.empty()) return reject(request, {}, Status::unknown_command);
  const auto number = number_in<std::uint32_t>(words.next());
  if (!number) return reject(request, bad_format);
  request.command = command;
  request.arguments.number = *number;
}

void parse_cachedump(Words& words, Request& request) {
  const auto number = number_in<std::uint32_t>(words.next());
  if (words.empty()) return reject(request, "CLIENT_ERROR bad command line");
  const auto limit = number_in<std::uint32_t>(words.next());
  if (!number || !limit) return reject(request, bad_format);
  if (*number >= class_count) return reject(request, "CLIENT_ERROR Illegal slab id");
  request.command = Command::dump;
  request.arguments = {.number = *number != only_class ? 0
                                 : *limit == 0         ? UINT64_MAX
                                                       : *limit,
                       .format = DumpFormat::cachedump};
}

void parse_stats(Words& words, Request& request) {
  request = {.command = Command::stats, .key = words.rest()};
  if (words.next() == "cachedump") parse_cachedump(words, request);
}

// `all`, `hash`, or class numbers with commas between.
void parse_dump(DumpFormat format, std::string_view classes, Request& request) {
  request = {.command = Command::dump, .arguments = {.number = UINT64_MAX, .format = format}};
  if (classes == "all" || classes == "hash") return;
  request.arguments.number = 0;
  for (std::size_t start = 0, end = 0; start <= classes.size(); start = end + 1) {
    end = std::min(classes.find(',', start), classes.size());
    const auto number = number_in<std::uint32_t>(classes.substr(start, end - start));
    if (!number || *number == 0 || *number >= class_count) return reject(request, "BADCLASS invalid class id");
    if (*number == only_class) request.arguments.number = UINT64_MAX;
  }
}

// Checks what follows `slabs automove`, as memcached does.
void check_automove(Words& words, Request& request) {
  const std::string_view what = words.next();
  if (what == "ratio" || what == "freeratio") {
    const std::string_view word = words.next();
    double ratio = 0;
    const auto [end, error] = std::from_chars(word.begin(), word.end(), ratio);
    if (error != std::errc() || end != word.end()) reject(request, {}, Status::unknown_command);
    return;
  }
  const auto number = number_in<std::uint32_t>(what == "window" ? words.next() : what);
  if (!number) {
    reject(request, bad_format);
  } else if (what == "window") {
    if (*number < 3 || *number > 1800) reject(request, "CLIENT_ERROR automove window too low or too high");
  } else if (*number > 2) {
    reject(request, {}, Status::unknown_command);
  }
}

// There are no slabs and no LRU to tune, so a script that tunes them is told that all is well.
void parse_tuning(std::string_view name, Words& words, Request& request) {
  const std::string_view action = words.next();
  if (name == "lru_crawler" && (action == "metadump" || action == "mgdump") && !words.empty()) {
    return parse_dump(action == "metadump" ? DumpFormat::metadump : DumpFormat::mgdump, words.next(), request);
  }
  const std::string_view known = name == "slabs" ? "reassign automove"
                                 : name == "lru" ? "tune mode temp_ttl"
                                                 : "enable disable crawl tocrawl sleep";
  for (Words actions(known); !actions.empty();) {
    if (actions.next() != action) continue;
    request.command = Command::noop;
    request.options.text = "OK";
    if (action == "automove") check_automove(words, request);
    return;
  }
  reject(request, {}, Status::unknown_command);
}

void parse_shutdown(Words& words, Request& request) {
  request = {.command = Command::shutdown};
  if (!words.empty() && words.rest() != "graceful") reject(request, "CLIENT_ERROR invalid shutdown mode");
}

}  // namespace

bool parse_administration(std::string_view name, std::string_view rest, Request& request) {
  Words words(rest);
  if (name == "flush_all") {
    parse_flush_all(words, request);
  } else if (name == "verbosity") {
    parse_with_number(Command::verbosity, words, request);
  } else if (name == "stats") {
    parse_stats(words, request);
  } else if (name == "cache_memlimit") {
    parse_with_number(Command::memory_limit, words, request);
  } else if (name == "lru_crawler" || name == "lru" || name == "slabs") {
    parse_tuning(name, words, request);
  } else if (name == "shutdown") {
    parse_shutdown(words, request);
  } else if (name == "refresh_certs") {
    request.command = Command::refresh_certificates;
  } else if (name == "snapshot") {
    request = {.command = Command::snapshot};
    if (!words.empty()) reject(request, "CLIENT_ERROR snapshot takes no arguments");
  } else if (name == "version") {
    request = {.command = Command::version};
  } else if (name == "quit") {
    request = {.command = Command::quit, .options = {.quiet = true, .closes = true}};
  } else {
    return false;
  }
  return true;
}

}  // namespace skerry::protocol::text
