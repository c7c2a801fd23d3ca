// Bytes being gathered for the wire. Unlike a std::string, it can be written through a pointer without being zeroed.
#pragma once

#include <algorithm>
#include <charconv>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <memory>
#include <string_view>
#include <utility>

namespace skerry::protocol {

inline constexpr std::size_t max_digits = 20;

// Each returns the end of what it wrote.
inline char* put(char* at, std::string_view text) {
  if (!text.empty()) std::memcpy(at, text.data(), text.size());
  return at + text.size();
}

// Most keys are short enough for two copies that overlap to be cheaper than a call.
inline char* put_key(char* at, std::string_view key) {
  const auto put_ends = [&](std::size_t part) {
    std::memcpy(at, key.data(), part);
    std::memcpy(at + key.size() - part, key.data() + key.size() - part, part);
    return at + key.size();
  };
  if (key.size() < 8 || key.size() > 32) return put(at, key);
  return key.size() < 16 ? put_ends(8) : put_ends(16);
}

inline char* put_number(char* at, std::uint64_t number) {
  if (number >= 10'000) return std::to_chars(at, at + max_digits, number).ptr;
  const auto small = static_cast<unsigned>(number);
  if (small >= 1000) *at++ = static_cast<char>('0' + small / 1000);
  if (small >= 100) *at++ = static_cast<char>('0' + small / 100 % 10);
  if (small >= 10) *at++ = static_cast<char>('0' + small / 10 % 10);
  *at = static_cast<char>('0' + small % 10);
  return at + 1;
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
  [[gnu::noinline]] void grow(std::size_t least) {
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
