// Splits a line that a person typed into words, at blanks that are not quoted or escaped. Nothing is expanded.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace skerry {

enum class WordSyntax : std::uint8_t {
  // For files that were written for a shell. Quotes and backslashes work as they do there, and # starts a comment.
  shell,
  // For keys and values. A backslash undoes the escapes of printable(). A quote counts only at the start of a word, so
  // that JSON and apostrophes can be typed as they are.
  prompt,
};

// Throws std::invalid_argument with the cause, for the user.
std::vector<std::string> split_words(std::string_view line, WordSyntax syntax);

}  // namespace skerry
