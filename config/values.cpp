#include "config/values.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <optional>
#include <system_error>

#include "config/error.hpp"

namespace skerry::config {
namespace {

struct Unit {
  std::string_view name;
  std::size_t bytes;
  std::string_view spellings;
};

constexpr std::array units{
    Unit{.name = "TiB", .bytes = std::size_t{1} << 40, .spellings = "t tb ti tib"},
    Unit{.name = "GiB", .bytes = std::size_t{1} << 30, .spellings = "g gb gi gib"},
    Unit{.name = "MiB", .bytes = std::size_t{1} << 20, .spellings = "m mb mi mib"},
    Unit{.name = "KiB", .bytes = std::size_t{1} << 10, .spellings = "k kb ki kib"},
    Unit{.name = "bytes", .bytes = 1, .spellings = "b byte bytes"},
};

std::optional<std::size_t> whole_number(std::string_view text, int base = 10) {
  std::size_t number = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), number, base);
  if (error != std::errc{} || end != text.data() + text.size()) return std::nullopt;
  return number;
}

std::optional<std::size_t> bytes_in(std::string_view suffix) {
  const auto spelling = lower_case(suffix);
  for (const auto& unit : units) {
    if (std::ranges::count(split(unit.spellings, " "), spelling) != 0) return unit.bytes;
  }
  return std::nullopt;
}

// "1.5 GiB" is "1", "5" and "GiB". Any of the three may be empty.
struct Quantity {
  std::string_view whole;
  std::string_view fraction;
  std::string_view suffix;
};

Quantity quantity_of(std::string_view text) {
  const auto take_digits = [&] {
    const auto digits = text.substr(0, text.find_first_not_of("0123456789"));
    text.remove_prefix(digits.size());
    return digits;
  };
  Quantity quantity;
  quantity.whole = take_digits();
  if (text.starts_with('.') && is_digits(text.substr(1, 1))) {
    text.remove_prefix(1);
    quantity.fraction = take_digits();
  }
  quantity.suffix = trim(text);
  return quantity;
}

// Rounded down. Working from the last digit keeps it exact, however many there are.
std::size_t fraction_of(std::size_t unit, std::string_view digits) {
  std::size_t part = 0;
  for (; !digits.empty(); digits.remove_suffix(1)) {
    part = (part + static_cast<std::size_t>(digits.back() - '0') * unit) / 10;
  }
  return part;
}

}  // namespace

bool is_digits(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

std::string_view trim(std::string_view text) {
  constexpr std::string_view blanks = " \t\r\n";
  const auto first = text.find_first_not_of(blanks);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(blanks) + 1 - first);
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) {
    if (c >= 'A' && c <= 'Z') c = static_cast<char>(c - 'A' + 'a');
  }
  return lower;
}

std::vector<std::string_view> split(std::string_view text, std::string_view separators) {
  std::vector<std::string_view> pieces;
  for (std::size_t start = 0; start < text.size();) {
    const auto end = std::min(text.find_first_of(separators, start), text.size());
    if (const auto piece = trim(text.substr(start, end - start)); !piece.empty()) pieces.push_back(piece);
    start = end + 1;
  }
  return pieces;
}

std::size_t parse_count(std::string_view text, Limits limits) {
  const auto count = whole_number(text);
  if (!count || *count < limits.min || *count > limits.max) {
    throw ConfigError(fmt::format("{} is not a number from {} to {}", quote(text), limits.min, limits.max));
  }
  return *count;
}

std::size_t parse_computed_count(std::string_view text, Limits limits) {
  const auto [whole, fraction, suffix] = quantity_of(text);
  // 10.000 may be ten thousand, and 0.5 must not become 0, which turns things off.
  const bool misleads = fraction.size() == 3 || (whole == "0" && fraction.find_first_not_of('0') < fraction.size());
  return parse_count(whole.empty() || !suffix.empty() || misleads ? text : whole, limits);
}

unsigned parse_mode(std::string_view text) {
  const auto mode = whole_number(text.substr(text.starts_with("0o") ? 2 : 0), 8);
  if (!mode || *mode > 0777) throw ConfigError(fmt::format("{} is not an octal mode from 0 to 777", quote(text)));
  return static_cast<unsigned>(*mode);
}

bool has_unit(std::string_view text) {
  const Quantity quantity = quantity_of(text);
  return !quantity.whole.empty() && bytes_in(quantity.suffix);
}

std::size_t parse_size(std::string_view text, std::size_t bare_unit, Limits limits) {
  const auto [whole, fraction, suffix] = quantity_of(text);
  const auto unit = suffix.empty() ? bare_unit : bytes_in(suffix);
  if (whole.empty() || !unit) {
    throw ConfigError(fmt::format("{} is not a size such as 64, 512k, 256Mi or 1.5g", quote(text)));
  }
  if (const auto count = whole_number(whole); count && *count <= limits.max / *unit) {
    const std::size_t bytes = *count * *unit + fraction_of(*unit, fraction);
    if (bytes >= limits.min && bytes <= limits.max) return bytes;
  }
  throw ConfigError(
      fmt::format("{} is not a size from {} to {}", quote(text), format_size(limits.min), format_size(limits.max)));
}

std::string format_size(std::size_t bytes) {
  for (const auto& unit : units) {
    if (bytes >= unit.bytes && bytes % unit.bytes == 0) return fmt::format("{} {}", bytes / unit.bytes, unit.name);
  }
  return "0 bytes";
}

bool parse_switch(std::string_view text) {
  const auto word = lower_case(text);
  if (word == "true" || word == "yes" || word == "on" || word == "1") return true;
  if (word == "false" || word == "no" || word == "off" || word == "0") return false;
  throw ConfigError(fmt::format("{} is neither true nor false", quote(text)));
}

std::string parse_text(std::string_view text, std::string_view what) {
  const auto is_control = [](unsigned char c) { return c < ' ' || c == 0x7f; };
  // A leading dash is the next flag, after a value that a script left out.
  if (text.empty() || (text.starts_with('-') && text != "-") || std::ranges::any_of(text, is_control)) {
    throw ConfigError(fmt::format("{} is not {}", quote(text), what));
  }
  return std::string(text);
}

std::string parse_path(std::string_view text) { return parse_text(text, "a path"); }

}  // namespace skerry::config
