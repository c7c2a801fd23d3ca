// Bytes being gathered for the wire. Unlike a std::string, it can be written through a pointer without being zeroed.
#pragma once

#include <algorithm>
#include <array>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <string_view>
#include <utility>

#include "base/put.hpp"

namespace skerry::protocol {

inline constexpr std::size_t max_digits = 20;

// Each number under 1,000, as its digits and then, in the last byte, how many they are.
inline constexpr auto small_numbers = [] {
  std::array<std::array<char, 4>, 1000> all{};
  for (std::size_t number = 0; number < all.size(); ++number) {
    const std::size_t digits = number < 10 ? 1 : number < 100 ? 2 : 3;
    for (std::size_t place = digits, rest = number; place-- > 0; rest /= 10) {
      all[number][place] = static_cast<char>('0' + rest % 10);
    }
    all[number].back() = static_cast<char>(digits);
  }
  return all;
}();

// It needs room for max_digits, however few it has.
inline char* put_number(char* at, std::uint64_t number) {
  if (number >= small_numbers.size()) return std::to_chars(at, at + max_digits, number).ptr;
  const std::array<char, 4>& entry = small_numbers[number];
  char* const end = at + entry.back();
  std::memcpy(at, entry.data(), entry.size());
  return end;
}

class Buffer {
 public:
  Buffer() = default;
  Buffer(Buffer&& other) noexcept { *this = std::move(other); }
  Buffer& operator=(Buffer&& other) noexcept {
    std::swap(data_, other.data_);
    std::swap(size_, other.size_);
    std::swap(capacity_, other.capacity_);
    return *this;
  }
  ~Buffer() = default;

  [[nodiscard]] std::string_view view() const { return {data_.get(), size_}; }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t capacity() const { return capacity_; }
  void clear() { size_ = 0; }
  // Takes back what was written since it had this size.
  void truncate(std::size_t size) { size_ = size; }

  // Room for at least `count` more bytes. commit() says how far they were written.
  char* reserve(std::size_t count) {
    if (capacity_ - size_ < count) grow(size_ + count);
    return data_.get() + size_;
  }
  void commit(const char* end) { size_ = static_cast<std::size_t>(end - data_.get()); }

  [[gnu::always_inline]] void append(std::string_view text) { commit(put(reserve(text.size()), text)); }
  void append_number(std::uint64_t number) { commit(put_number(reserve(max_digits), number)); }

 private:
  [[gnu::noinline, gnu::cold]] void grow(std::size_t least) {
    const std::size_t capacity = std::max(least, 2 * capacity_);
    auto data = std::make_unique_for_overwrite<char[]>(capacity);  // NOLINT(*-avoid-c-arrays)
    put(data.get(), view());
    data_ = std::move(data);
    capacity_ = capacity;
  }

  std::unique_ptr<char[]> data_;  // NOLINT(*-avoid-c-arrays)
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
};

}  // namespace skerry::protocol
