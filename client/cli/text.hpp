// Bytes as they are shown and typed.
#pragma once

#include <charconv>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

namespace skerry::cli {

class UsageError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Leaves only printable ASCII, so that nothing from a server can steer a terminal.
std::string escape(std::string_view bytes);

std::string lower_case(std::string_view word);

// Figures in a few characters, such as 1.5M, 20.0KiB, 12.5% and 3m20s.
std::string count_of(double number);
std::string size_of(double bytes);
std::string share_of(double part, double whole);
std::string duration_of(double seconds);

// Splits at blanks, but not within quotes, and undoes escape().
std::vector<std::string> split(std::string_view line);

// Replaces each %XX with its byte. None if a percent sign is followed by anything else.
std::optional<std::string> percent_decoded(std::string_view text);

template <class T>
T number_in(std::string_view word, std::string_view name) {
  T number = 0;
  const auto [end, error] = std::from_chars(word.begin(), word.end(), number);
  if (error == std::errc() && end == word.end()) return number;
  throw UsageError(std::string(word).append(" is not a valid ").append(name));
}

}  // namespace skerry::cli
