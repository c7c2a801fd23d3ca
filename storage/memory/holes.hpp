// The records that one thread has lately left dead, kept by size for its next writes to refill.
//
// They lie in a ring, so the oldest are forgotten and left to compaction. Each is chained to the one before it of about
// its size. Nothing is kept in the records themselves, as their segment may be freed at any time.
//
// Threads: one.
// Invariant: take() gives a hole once, and only after its grace period.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "storage/memory/item.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage {

// A size that is a power of two makes the ring quicker to index.
struct alignas(32) Hole {
  Item* record = nullptr;
  sync::Stamp stamp = 0;    // When it was unlinked.
  std::uint32_t size = 0;   // Item::unsplit_size().
  std::uint16_t space = 0;  // Its namespace, which whatever refills it must share.
  std::uint16_t back = 0;   // How far back in the ring its chain goes on.
};

// What a record leaves over must be a record too.
inline bool fits_hole(std::size_t size, std::size_t hole) { return size == hole || size + sizeof(Item) <= hole; }

class Holes {
 public:
  void add(const Hole& hole) {
    if (added_ - available_ == capacity) return;
    ring_[added_++ % capacity] = hole;
    waiting_bytes_ += hole.size;
  }

  // A hole of this size or a little more, or null. It lasts until the next add().
  const Hole* take(std::size_t size, std::uint16_t space) {
    const Hole* hole = take(chain_of(size, space), size, space);
    return hole != nullptr ? hole : take(chain_of(size + sizeof(Item), space) + 1, size, space);
  }

  // The record of the hole that will be taken after this one, if the same size is wanted again. Only a hint.
  [[nodiscard]] const Item* after(const Hole& hole) const {
    return ring_[(static_cast<std::size_t>(&hole - ring_.data()) - hole.back) % capacity].record;
  }

  // Puts the holes whose grace is over within reach of take(). Call it unpinned.
  void make_available(sync::Epochs& epochs);

 private:
  static constexpr std::size_t capacity = 1024;
  static constexpr std::size_t chains = 512;

  static std::size_t chain_of(std::size_t size, std::uint16_t space);

  const Hole* take(std::size_t chain, std::size_t size, std::uint16_t space) {
    std::uint64_t& newest = newest_[chain % chains];
    const Hole& hole = ring_[newest % capacity];
    if (added_ - newest > capacity || hole.space != space || !fits_hole(size, hole.size)) return nullptr;
    newest -= hole.back;
    return &hole;
  }

  // Holes are numbered as they come. The start makes 0 the number of one that is forgotten.
  std::uint64_t added_ = 2 * capacity;
  std::uint64_t available_ = added_;
  std::size_t waiting_bytes_ = 0;
  std::array<std::uint64_t, chains> newest_{};
  std::array<Hole, capacity> ring_{};
};

}  // namespace skerry::storage
