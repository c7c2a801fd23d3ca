// Records that are to be written together, behind room for their BatchHead.
#pragma once

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>

#include "storage/journal/format.hpp"

namespace skerry::storage::journal {

class Batch {
 public:
  // Its memory is not touched until it is used.
  explicit Batch(std::size_t capacity) { reserve(capacity); }

  // With its head, or 0 if it has not been begun.
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t capacity() const { return capacity_; }
  [[nodiscard]] std::span<char> bytes() { return {bytes_.get(), size_}; }

  // Room for so many more bytes of records. Throws std::bad_alloc.
  void reserve(std::size_t more) {
    const std::size_t wanted = std::max(size_, sizeof(BatchHead)) + more;
    if (wanted <= capacity_) return;
    const std::size_t capacity = std::max(wanted, capacity_ + capacity_ / 2);
    auto larger = std::make_unique_for_overwrite<char[]>(capacity);  // NOLINT(modernize-avoid-c-arrays)
    std::ranges::copy(bytes(), larger.get());
    bytes_ = std::move(larger);
    capacity_ = capacity;
  }
  void begin() { size_ = std::max(size_, sizeof(BatchHead)); }
  // There must be room for it.
  void add(const Record& record) {
    begin();
    size_ = static_cast<std::size_t>(record.write_to(bytes_.get() + size_) - bytes_.get());
  }
  void clear() { size_ = 0; }

 private:
  std::unique_ptr<char[]> bytes_;  // NOLINT(modernize-avoid-c-arrays)
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
};

}  // namespace skerry::storage::journal
