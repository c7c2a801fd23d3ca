#include "client/cli/text.hpp"

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "base/printable.hpp"
#include "base/words.hpp"

namespace skerry::cli {
namespace {

std::string scaled(double number, double step, const std::array<std::string_view, 4>& units) {
  std::size_t unit = 0;
  for (; number >= step && unit + 1 < units.size(); ++unit) number /= step;
  return fmt::format("{:.{}f}{}", number, unit == 0 ? 0 : 1, units.at(unit));
}

}  // namespace

std::string escape(std::string_view bytes) { return printable(bytes, Alphabet::ascii); }

std::string lower_case(std::string_view word) {
  std::string lower(word);
  for (char& letter : lower) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lower;
}

std::string count_of(double number) { return scaled(number, 1000, {"", "k", "M", "G"}); }
std::string size_of(double bytes) { return scaled(bytes, 1024, {"B", "KiB", "MiB", "GiB"}); }
std::string share_of(double part, double whole) { return whole > 0 ? fmt::format("{:.1f}%", 100 * part / whole) : "-"; }

std::string duration_of(double seconds) {
  const auto in_units = [&](double large, char large_name, double small, char small_name) {
    return fmt::format("{:.0f}{}{:02.0f}{}", std::floor(seconds / large), large_name,
                       std::floor(std::fmod(seconds, large) / small), small_name);
  };
  if (seconds >= 86400) return in_units(86400, 'd', 3600, 'h');
  if (seconds >= 3600) return in_units(3600, 'h', 60, 'm');
  return seconds >= 60 ? in_units(60, 'm', 1, 's') : fmt::format("{:.0f}s", seconds);
}

std::vector<std::string> split(std::string_view line) try {
  return split_words(line, WordSyntax::prompt);
} catch (const std::invalid_argument& error) {
  throw UsageError(error.what());
}

std::optional<std::string> percent_decoded(std::string_view text) {
  std::string bytes;
  for (std::size_t at = 0; at < text.size(); ++at) {
    auto byte = static_cast<unsigned char>(text[at]);
    if (byte == '%') {
      const std::string_view digits = text.substr(at + 1, 2);
      if (std::from_chars(digits.begin(), digits.end(), byte, 16).ptr - digits.begin() != 2) return std::nullopt;
      at += digits.size();
    }
    bytes += static_cast<char>(byte);
  }
  return bytes;
}

}  // namespace skerry::cli
