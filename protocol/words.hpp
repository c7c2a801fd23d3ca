// Reading the words and numbers of a command line.
#pragma once

#include <bit>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <optional>
#include <string_view>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace skerry::protocol {

// The offset of the first space or line feed, or the size if there is none. Words are too short for memchr to pay.
inline std::size_t word_end(std::string_view text) {
  std::size_t at = 0;
#ifdef __SSE2__
  // NOLINTBEGIN(portability-simd-intrinsics)
  for (; at + 16 <= text.size(); at += 16) {
    const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(text.data() + at));
    const __m128i ends = _mm_cmpeq_epi8(bytes, _mm_set1_epi8(' ')) | _mm_cmpeq_epi8(bytes, _mm_set1_epi8('\n'));
    if (const auto mask = static_cast<unsigned>(_mm_movemask_epi8(ends))) {
      return at + static_cast<std::size_t>(std::countr_zero(mask));
    }
  }
  // NOLINTEND(portability-simd-intrinsics)
#endif
  while (at < text.size() && text[at] != ' ' && text[at] != '\n') ++at;
  return at;
}

// The words of one line, which has no line ending.
class Words {
 public:
  explicit Words(std::string_view line) : rest_(line) {
    while (rest_.ends_with(' ')) rest_.remove_suffix(1);
    skip_spaces();
  }

  [[nodiscard]] bool empty() const { return rest_.empty(); }
  [[nodiscard]] std::string_view rest() const { return rest_; }

  // Empty when there are no more.
  std::string_view next() {
    const std::string_view word = rest_.substr(0, word_end(rest_));
    rest_.remove_prefix(word.size());
    skip_spaces();
    return word;
  }

  // Whether the last word is this one.
  [[nodiscard]] bool end_in(std::string_view word) const {
    return rest_.ends_with(word) && (rest_.size() == word.size() || rest_[rest_.size() - word.size() - 1] == ' ');
  }

 private:
  void skip_spaces() {
    while (rest_.starts_with(' ')) rest_.remove_prefix(1);
  }

  std::string_view rest_;
};

// The read_ forms are for the hottest lines, where handing an optional on costs as much as reading the digits.
template <class T>
bool read_number(std::string_view word, T& number) {
  // Most numbers are a few digits, which cannot overflow.
  if (word.size() - 1 < 9) {
    std::uint32_t small = 0;
    bool digits = true;
    for (const char digit : word) {
      digits &= static_cast<unsigned char>(digit - '0') < 10;
      small = small * 10 + static_cast<std::uint32_t>(digit - '0');
    }
    number = static_cast<T>(small);
    if (digits && small <= std::numeric_limits<T>::max()) return true;
  }
  T any = 0;
  const auto [end, error] = std::from_chars(word.begin(), word.end(), any);
  number = any;
  return error == std::errc() && end == word.end();
}

// memcached's exptime has 32 bits with a sign. Unix time is taken up to 2106 here, as the binary protocol has it.
inline bool read_exptime(std::string_view word, std::int64_t& exptime) {
  return read_number(word, exptime) && exptime >= std::numeric_limits<std::int32_t>::min() &&
         exptime <= std::numeric_limits<std::uint32_t>::max();
}

inline bool read_value_size(std::string_view word, std::uint32_t& size) {
  return read_number(word, size) && size <= std::numeric_limits<std::int32_t>::max() - 2;
}

template <class T>
std::optional<T> number_in(std::string_view word) {
  T number = 0;
  return read_number(word, number) ? std::optional(number) : std::nullopt;
}

inline std::optional<std::int64_t> exptime_in(std::string_view word) {
  std::int64_t exptime = 0;
  return read_exptime(word, exptime) ? std::optional(exptime) : std::nullopt;
}

}  // namespace skerry::protocol
