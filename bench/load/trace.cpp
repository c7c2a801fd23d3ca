#include "bench/load/trace.hpp"

#include <cerrno>
#include <fstream>
#include <system_error>
#include <unordered_map>

#include "bench/load/parse.hpp"

namespace skerry::bench {
namespace {

constexpr std::size_t max_lines = 20'000'000;
constexpr std::size_t max_line_size = 1023;

// Returns its key.
std::string_view parse_line(protocol::Words words, Trace::Line& line) {
  std::string_view key = words.next();
  if (!words.empty()) {
    const auto names = std::span(operation_names).first(static_cast<std::size_t>(Operation::move));
    line.operation = parse_name<Operation>("the operation", key, names);
    key = words.next();
  }
  if (!fits_in_key(key)) throw Mistake("a key must be at most 250 bytes, with no control code");
  if (!words.empty()) line.size = parse_number("the size", words.next(), 0U, max_value_size);
  if (!words.empty()) line.ttl = parse_number("the TTL", words.next(), 0U, max_ttl);
  if (!words.empty()) throw Mistake("a line must be KEY or OP KEY [BYTES [TTL]]");
  return key;
}

}  // namespace

Trace read_trace(const std::string& path) {
  std::ifstream file(path);
  Trace trace;
  std::unordered_map<std::string, std::uint32_t> places;
  std::array<char, max_line_size + 1> room{};
  std::size_t number = 1;
  for (; file.getline(room.data(), room.size()); ++number) {
    if (number > max_lines) throw Mistake(fmt::format("{}: a trace may have at most {} lines", path, max_lines));
    std::string_view text(room.data(), static_cast<std::size_t>(file.gcount()) - (file.eof() ? 0 : 1));
    if (text.ends_with('\r')) text.remove_suffix(1);
    const protocol::Words words(text);
    if (words.empty()) continue;
    try {
      Trace::Line& line = trace.lines.emplace_back();
      const auto [place, fresh] = places.emplace(parse_line(words, line), places.size());
      if (fresh) trace.keys.push_back(place->first);
      line.key = place->second;
    } catch (const Mistake& mistake) {
      throw Mistake(fmt::format("{}:{}: {}", path, number, mistake.what()));
    }
  }
  if (!file.is_open() || file.bad()) {
    throw Mistake(fmt::format("cannot read {}: {}", path, std::generic_category().message(errno)));
  }
  if (!file.eof()) throw Mistake(fmt::format("{}:{}: a line must be at most {} bytes", path, number, max_line_size));
  if (trace.lines.empty()) throw Mistake(fmt::format("{}: the trace has no keys", path));
  return trace;
}

}  // namespace skerry::bench
