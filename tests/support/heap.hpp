// The heap of a simulated program, whose global operators new and delete are replaced so that tests can watch them.
//
// Threads: the classes here need the program to be on one real thread. One of each at a time.
#pragma once

#include <cstddef>
#include <functional>

namespace skerry::test {

// What freed memory is filled with, here and in the storage code's own allocator.
inline constexpr unsigned char poison = 0xDD;

[[nodiscard]] bool is_poisoned(const void* address, std::size_t size);

// Blocks made by new and not yet deleted. Catch2 allocates too: read both counts first, and then compare them.
[[nodiscard]] std::size_t live_blocks();

// While it lives, a deleted block is poisoned and kept from reuse, so that a late access finds the poison.
class Quarantine {
 public:
  Quarantine();
  ~Quarantine();
  Quarantine(const Quarantine&) = delete;
  Quarantine& operator=(const Quarantine&) = delete;

  [[nodiscard]] bool saw_double_delete() const { return saw_double_delete_; }

  // For operator delete.
  void admit(void* block);

 private:
  void** blocks_ = nullptr;  // From malloc, as a container would call operator delete in turn.
  std::size_t size_ = 0;
  std::size_t capacity_ = 0;
  bool saw_double_delete_ = false;
};

// While it lives, the nth `new (std::nothrow)` from now gives null, counting from 1. The others succeed.
class FailingAllocation {
 public:
  explicit FailingAllocation(std::size_t nth);
  ~FailingAllocation();
  FailingAllocation(const FailingAllocation&) = delete;
  FailingAllocation& operator=(const FailingAllocation&) = delete;

  [[nodiscard]] bool happened() const;

  // For operator new: counts one allocation.
  bool strikes() { return ++seen_ == nth_; }

 private:
  std::size_t nth_;
  std::size_t seen_ = 0;
};

// Fails the nth `new` of any form, counting from 1 and only within during(). If it lasts, all later ones there fail
// too.
class HeapShortage {
 public:
  HeapShortage(std::size_t nth, bool lasts) : nth_(nth), lasts_(lasts) {}

  void during(const std::function<void()>& work);
  [[nodiscard]] bool happened() const { return seen_ >= nth_; }

  // For operator new: counts one allocation.
  bool strikes() { return ++seen_ == nth_ || (lasts_ && happened()); }

 private:
  std::size_t nth_;
  bool lasts_;
  std::size_t seen_ = 0;
};

}  // namespace skerry::test
