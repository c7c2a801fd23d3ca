// A mapping that grows and shrinks in place.
//
// It reserves no address space beyond its size, since all of that would count against `ulimit -v`, strict overcommit
// and the limit on locked memory. Instead it starts in the middle of a very wide gap, which others fill from the ends.
//
// Threads: one at a time.
#pragma once

#include <cstddef>

namespace skerry::storage {

inline constexpr std::size_t huge_page_size = std::size_t{2} << 20;

constexpr std::size_t round_up(std::size_t size, std::size_t unit) { return (size + unit - 1) / unit * unit; }

// The start of so many free addresses, aligned to a huge page, with `margin` more on each side. Null if there is none.
char* find_free_addresses(std::size_t size, std::size_t margin);

// Frees the memory behind a range, even if it is locked. The range then reads as zeros.
void return_to_system(void* start, std::size_t size);

class Region {
 public:
  explicit Region(char* start) : start_(start) {}
  Region(const Region&) = delete;
  Region& operator=(const Region&) = delete;
  ~Region() { shrink_to(0); }

  [[nodiscard]] char* start() const { return start_; }
  [[nodiscard]] std::size_t size() const { return size_; }

  // False, with errno set, if the system refuses or the addresses are taken. New bytes are zero.
  [[nodiscard]] bool grow_to(std::size_t size);
  void shrink_to(std::size_t size);
  // Asks for huge pages in the first `size` bytes, and forbids new ones in the rest.
  void use_huge_pages(std::size_t size) const;

 private:
  char* start_;
  std::size_t size_ = 0;
};

}  // namespace skerry::storage
