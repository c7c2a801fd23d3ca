// A value's bytes, wherever they lie, and the means to keep or gather a large one.
#pragma once

#include <array>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "storage/memory/budget.hpp"

namespace skerry::storage {

// A view: whole pages, then up to two runs of bytes.
struct Value {
  Page* pages = nullptr;  // The last of a chain.
  std::string_view first = {};
  std::string_view second = {};

  [[nodiscard]] std::size_t paged_size() const { return pages == nullptr ? 0 : pages->depth * page_size; }
  [[nodiscard]] std::size_t size() const { return paged_size() + first.size() + second.size(); }
  // Every run of bytes, in order.
  [[nodiscard]] std::vector<std::string_view> pieces() const;
  [[nodiscard]] std::string to_string() const;
};

// A hold on a chain of pages, which keeps its bytes readable without a pin.
class Chain {
 public:
  Chain() = default;
  Chain(Chain&& other) noexcept : last_(other.detach()) {}
  Chain& operator=(Chain&& other) noexcept {
    std::swap(last_, other.last_);
    return *this;
  }
  ~Chain() {
    if (last_ != nullptr) last_->owner->release(*last_);
  }

  // The pages must be held already, or have been reached under the present pin.
  static Chain share(Page* last) {
    if (last != nullptr) last->holders.fetch_add(1);
    return Chain(last);
  }

  // Takes over a hold that the caller has.
  static Chain adopt(Page* last) { return Chain(last); }

  [[nodiscard]] Page* last() const { return last_; }
  Page* detach() { return std::exchange(last_, nullptr); }
  // Takes over the only hold on `page`.
  void extend(Chain page);

 private:
  explicit Chain(Page* last) : last_(last) {}

  Page* last_ = nullptr;
};

// A reader's hold, which can tell whether it is what keeps the pages from being reused.
class ReaderHold {
 public:
  ReaderHold() = default;
  explicit ReaderHold(Page& last) : chain_(Chain::share(&last)) {
    last.reader_holds.fetch_add(1, std::memory_order_relaxed);
  }
  ReaderHold(ReaderHold&&) noexcept = default;
  ReaderHold& operator=(ReaderHold&&) noexcept = default;
  ~ReaderHold() {
    if (chain_.last() != nullptr) chain_.last()->reader_holds.fetch_sub(1, std::memory_order_relaxed);
  }

  // Null if it holds nothing.
  [[nodiscard]] const Budget* budget() const { return chain_.last() == nullptr ? nullptr : chain_.last()->owner; }
  // Its share of the pages once only readers hold them, and until then 0.
  [[nodiscard]] std::size_t stranded_bytes() const {
    const Page* last = chain_.last();
    if (last == nullptr) return 0;
    const std::uint32_t reader_holds = last->reader_holds.load(std::memory_order_relaxed);
    return reader_holds < last->holders.load(std::memory_order_relaxed) ? 0 : last->depth * page_size / reader_holds;
  }

 private:
  Chain chain_;
};

// Gathers a value into pages as its bytes arrive. It needs no pin.
class ValueBuilder {
 public:
  ValueBuilder(Budget& budget, Priority priority) : budget_(&budget), priority_(priority) {}

  // Returns how many bytes it took: fewer than offered when memory is short.
  std::size_t add(std::string_view bytes);
  // For a caller that writes the bytes itself. Gives the places for up to `size` more, which are fewer when memory is
  // short. The caller then says how many it has written, and the pages that it has not reached go back.
  using Places = std::array<std::span<char>, 8>;
  [[nodiscard]] std::span<std::span<char>> reserve(std::size_t size, Places& places);
  void commit(std::size_t count);
  // False when memory is short. Pages at the very start are shared rather than copied, if they are this Budget's.
  bool add(const Value& value);

  [[nodiscard]] const Budget& budget() const { return *budget_; }
  [[nodiscard]] Value value() const;
  [[nodiscard]] std::size_t footprint() const { return value().paged_size() + (filled_ > 0 ? page_size : 0); }

 private:
  Budget* budget_;
  Priority priority_;
  Chain whole_;
  Chain partial_;
  std::size_t filled_ = 0;
  std::array<Chain, std::tuple_size_v<Places> - 1> ahead_;  // Pages after `partial_`, from reserve() to commit().
};

}  // namespace skerry::storage
