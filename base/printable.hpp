// Makes text from users and servers safe to show.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace skerry {

// The bytes whose escape is a letter, and those letters. Any other is written as \xNN.
inline constexpr std::string_view lettered_bytes = "\\\n\r\t";
inline constexpr std::string_view escape_letters = "\\nrt";

enum class Alphabet : std::uint8_t { ascii, unicode };

// Escapes backslashes, control codes, codes that reorder text, what is not UTF-8, and what is outside the alphabet.
std::string printable(std::string_view text, Alphabet alphabet = Alphabet::unicode);

}  // namespace skerry
