#include "bench/load/trace.hpp"

#include <unordered_map>

#include "base/text_file.hpp"
#include "bench/load/parse.hpp"

namespace skerry::bench {
namespace {

constexpr std::size_t max_lines = 20'000'000;
constexpr std::size_t max_line_size = 1023;
constexpr std::string_view layout = "a line must be KEY or OP KEY [BYTES [TTL]], with spaces between";

// A row of a table would otherwise pass for one long key.
void check_not_table(std::string_view first_word) {
  const std::size_t at = first_word.find_first_of(",;|");
  if (at == std::string_view::npos) return;
  throw UsageError(
      fmt::format("this looks like columns with '{0}' between, but {1}. If the '{0}' is part of a key, put "
                  "an operation before the key",
                  first_word[at], layout));
}

// Returns its key.
std::string_view parse_line(protocol::Words words, Trace::Line& line) {
  std::string_view key = words.next();
  check_not_table(key);
  if (!words.empty()) {
    const auto names = std::span(operation_names).first(static_cast<std::size_t>(Operation::move));
    if (std::ranges::find(names, key) == names.end()) {
      throw UsageError(fmt::format("the operation must be one of {}, not '{:.80}': {}, and there is no header",
                                   fmt::join(names, ", "), key, layout));
    }
    line.operation = parse_name<Operation>("the operation", key, names);
    key = words.next();
  }
  if (!fits_in_key(key)) throw UsageError("a key must be at most 250 bytes, with no control code");
  if (!words.empty()) line.size = parse_number("the size", words.next(), 0U, max_value_size);
  if (!words.empty()) line.ttl = parse_number("the TTL", words.next(), 0U, max_ttl);
  if (!words.empty()) throw UsageError(fmt::format("there are too many columns: {}", layout));
  return key;
}

}  // namespace

Trace read_trace(const std::string& path, const std::string& prefix) try {
  TextFile file = TextFile::open(path, {.name = path, .max_line_size = max_line_size});
  Trace trace;
  std::unordered_map<std::string, std::uint32_t> places;
  std::string text;
  while (const auto next = file.next_line()) {
    text = *next;
    std::ranges::replace(text, '\t', ' ');
    const protocol::Words words(text);
    if (words.empty()) continue;
    if (trace.lines.size() == max_lines) throw file.error(fmt::format("a trace may have at most {} lines", max_lines));
    try {
      Trace::Line& line = trace.lines.emplace_back();
      std::string key = std::string(prefix).append(parse_line(words, line));
      if (!fits_in_key(key)) throw UsageError("the key is over 250 bytes with --prefix before it: give a shorter one");
      const auto [place, fresh] = places.emplace(std::move(key), places.size());
      if (fresh) trace.keys.push_back(place->first);
      line.key = place->second;
    } catch (const UsageError& error) {
      throw file.error(error.what());
    }
  }
  if (trace.lines.empty()) throw UsageError(fmt::format("{}: the trace has no keys", path));
  return trace;
} catch (const TextFileError& error) {
  throw UsageError(error.what());
}

}  // namespace skerry::bench
