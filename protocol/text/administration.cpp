#include "protocol/text/administration.hpp"

#include "protocol/dump.hpp"

namespace skerry::protocol::text {
namespace {

constexpr std::uint32_t class_count = 64;

void parse_cachedump(Words& words, Request& request) {
  const auto number = number_in<std::uint32_t>(words.next());
  if (words.empty()) return reject(request, Error::incomplete_cachedump);
  const auto limit = number_in<std::uint32_t>(words.next());
  if (!number || !limit) return reject(request, Error::bad_format);
  if (*number >= class_count) return reject(request, Error::bad_cachedump_class);
  request.command = Command::dump;
  request.options.format = DumpFormat::cachedump;
  request.arguments.number = *number != only_class ? 0 : *limit == 0 ? UINT64_MAX : *limit;
}

// `all`, `hash`, or class numbers with commas between.
void parse_dump(DumpFormat format, std::string_view classes, Request& request) {
  request = {.command = Command::dump, .options = {.format = format}, .arguments = {.number = UINT64_MAX}};
  if (classes == "all" || classes == "hash") return;
  request.arguments.number = 0;
  for (std::size_t start = 0, end = 0; start <= classes.size(); start = end + 1) {
    end = std::min(classes.find(',', start), classes.size());
    const auto number = number_in<std::uint32_t>(classes.substr(start, end - start));
    if (!number || *number == 0 || *number >= class_count) return reject(request, Error::bad_dump_class);
    if (*number == only_class) request.arguments.number = UINT64_MAX;
  }
}

bool is_real_number(std::string_view word) {
  double number = 0;
  const auto [end, error] = std::from_chars(word.begin(), word.end(), number);
  return error == std::errc() && end == word.end();
}

bool is_one_of(std::string_view word, std::string_view list) {
  for (Words words(list); !words.empty();) {
    if (words.next() == word) return true;
  }
  return false;
}

void accept_without_effect(Request& request) {
  request.command = Command::noop;
  request.options.text = "OK";
}

// Checks what follows `slabs automove`, as memcached does.
void check_automove(Words& words, Request& request) {
  const std::string_view what = words.next();
  if (what == "ratio" || what == "freeratio") {
    if (!is_real_number(words.next())) reject(request, Error::unknown_command);
    return;
  }
  const auto number = number_in<std::uint32_t>(what == "window" ? words.next() : what);
  if (!number) {
    reject(request, Error::bad_format);
  } else if (what == "window") {
    if (*number < 3 || *number > 1800) reject(request, Error::bad_automove_window);
  } else if (*number > 2) {
    reject(request, Error::unknown_command);
  }
}

// As in memcached, it takes no `noreply`, and any mistake is a plain ERROR.
void parse_extstore(std::string_view setting, Words& words, Request& request) {
  request.options.quiet = false;
  const std::string_view word = words.next();
  const auto number = number_in<std::uint32_t>(word);
  if (number && (setting == "item_size" || setting == "item_age")) {
    request.command = setting == "item_size" ? Command::flash_item_size : Command::flash_item_age;
    request.arguments.number = *number;
    return;
  }
  const bool is_valid =
      setting == "max_frag" ? is_real_number(word)
      : setting == "free_memchunks"
          ? number && *number < class_count && number_in<std::uint32_t>(words.next())
          : number && is_one_of(setting, "low_ttl recache_rate compact_under drop_under max_sleep drop_unread");
  if (!is_valid) return reject(request, Error::unknown_command);
  accept_without_effect(request);
}

}  // namespace

void parse_delay(Words& words, Request& request) {
  if (words.empty() || words.rest() == "noreply") return;
  request.arguments.exptime = exptime_in(words.next());
  if (!request.arguments.exptime) reject(request, Error::bad_exptime);
}

void parse_number(Words& words, Request& request) {
  if (words.empty()) return reject(request, Error::unknown_command);
  const auto number = number_in<std::uint32_t>(words.next());
  if (!number) return reject(request, Error::bad_format);
  request.arguments.number = *number;
}

void parse_stats(Words& words, Request& request) {
  request.options.quiet = false;
  request.key = words.rest();
  if (words.next() == "cachedump") parse_cachedump(words, request);
}

void parse_shutdown(Words& words, Request& request) {
  request.options.quiet = false;
  if (!words.empty() && words.rest() != "graceful") reject(request, Error::bad_shutdown_mode);
}

// There are no slabs and no LRU to tune, so a script that tunes them is told that all is well.
void parse_tuning(std::string_view name, Words& words, Request& request) {
  const std::string_view action = words.next();
  if (name == "extstore") return parse_extstore(action, words, request);
  if (name == "lru_crawler" && (action == "metadump" || action == "mgdump") && !words.empty()) {
    return parse_dump(action == "metadump" ? DumpFormat::metadump : DumpFormat::mgdump, words.next(), request);
  }
  const std::string_view known = name == "slabs" ? "reassign automove"
                                 : name == "lru" ? "tune mode temp_ttl"
                                                 : "enable disable crawl tocrawl sleep";
  if (!is_one_of(action, known)) return reject(request, Error::unknown_command);
  accept_without_effect(request);
  if (action == "automove") check_automove(words, request);
}

}  // namespace skerry::protocol::text
