// What a container holds when it serves as an index: a key, and the word that leads to the key's Item.
//
// A Cell's word goes from vacant to an Item, from Item to Item, and at last to dead, which is final.
//
// Threads: any. A Cell lasts while any node has its CellKey, so for any pin under which such a node was reached.
#pragma once

#include <atomic>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <numeric>
#include <string_view>
#include <utility>

#include "storage/containers/detail/nodes.hpp"
#include "storage/memory/item.hpp"
#include "storage/memory/pool.hpp"
#include "storage/sync/dcas.hpp"

namespace skerry::storage::cells {

// Reclaiming may cure this shortage, unlike the heap's.
struct PoolExhausted : std::bad_alloc {};

// The containers' Memory: their nodes count against the limit like everything else.
struct Pooled {
  struct Thread {
    sync::Participant& participant;
    Pool& pool;
    Priority priority;

    // NOLINTNEXTLINE(google-explicit-constructor): as a Memory must
    operator sync::Participant&() const { return participant; }
  };
  // A Store that ends drops its Pools whole.
  static constexpr bool outlives_containers = false;

  static void* allocate(const Thread& thread, std::size_t size) {
    void* memory = thread.pool.assorted.allocate(thread.priority, slots_for(size));
    if (memory == nullptr) throw PoolExhausted();
    return memory;
  }
  static void free(void* memory, std::size_t size) { NodePool::of(memory).free(memory, slots_for(size)); }
  template <class Node>
  static void retire(const Thread& thread, Node* node) {
    thread.pool.assorted.retire(thread.participant, node, [](void* garbage, void* pool) {
      const std::uint32_t slots = slots_for(containers::size_of(*static_cast<Node*>(garbage)));
      std::destroy_at(static_cast<Node*>(garbage));
      static_cast<NodePool*>(pool)->recycle(garbage, slots);
    });
  }

  static std::uint32_t slots_for(std::size_t size) {
    return static_cast<std::uint32_t>((size + Pool::assorted_slot_size - 1) / Pool::assorted_slot_size);
  }
};

// The key's bytes follow it.
struct Cell {
  static constexpr sync::Word vacant = 2;
  static constexpr sync::Word dead_bit = 4;  // The rest of a dead word is free for a list of deferred removals.

  static bool is_dead(sync::Word word) { return (word & dead_bit) != 0; }
  static Item* item_in(sync::Word word) { return is_dead(word) ? nullptr : sync::unpack<Item>(word); }
  static Cell& of(sync::Atomic<sync::Word>& word) { return *reinterpret_cast<Cell*>(&word); }

  [[nodiscard]] Item* item() const { return item_in(sync::read(word)); }
  [[nodiscard]] std::string_view text() const { return {reinterpret_cast<const char*>(this + 1), size}; }

  // Relaxed: the caller has a hold already, or a pin that keeps one.
  void hold() { holders.fetch_add(1, std::memory_order_relaxed); }
  void release() {
    if (holders.fetch_sub(1) == 1) Pooled::free(this, sizeof(Cell) + size);
  }

  sync::Atomic<sync::Word> word{vacant};
  std::atomic<std::uint32_t> holders{1};
  std::uint32_t size = 0;
};

// Keys are ordered by a number that the nodes have at hand, and only then by their bytes.
struct Probe {
  std::uint64_t rank = 0;
  std::string_view text;
};

class CellKey {
 public:
  // For routing: it comes before every key of its rank.
  explicit CellKey(std::uint64_t rank) : rank_(rank) {}
  CellKey(const Pooled::Thread& thread, const Probe& probe)
      : rank_(probe.rank), cell_(new(Pooled::allocate(thread, sizeof(Cell) + probe.text.size())) Cell) {
    cell_->size = static_cast<std::uint32_t>(probe.text.copy(reinterpret_cast<char*>(cell_ + 1), probe.text.size()));
  }
  CellKey(const CellKey& other) : rank_(other.rank_), cell_(other.cell_) {
    if (cell_ != nullptr) cell_->hold();
  }
  CellKey(CellKey&& other) noexcept : rank_(other.rank_), cell_(std::exchange(other.cell_, nullptr)) {}
  CellKey& operator=(const CellKey&) = delete;
  ~CellKey() {
    if (cell_ != nullptr) cell_->release();
  }

  [[nodiscard]] std::uint64_t rank() const { return rank_; }
  [[nodiscard]] Cell& cell() const { return *cell_; }
  [[nodiscard]] std::string_view text() const { return cell_ == nullptr ? std::string_view() : cell_->text(); }

  std::strong_ordering operator<=>(const Probe& other) const {
    return rank_ != other.rank ? rank_ <=> other.rank : text() <=> other.text;
  }
  std::strong_ordering operator<=>(const CellKey& other) const {
    return rank_ != other.rank_ ? rank_ <=> other.rank_ : text() <=> other.text();
  }
  bool operator==(const Probe& other) const { return rank_ == other.rank && text() == other.text; }
  bool operator==(const CellKey& other) const { return rank_ == other.rank_ && text() == other.text(); }

 private:
  std::uint64_t rank_;
  Cell* cell_ = nullptr;
};

// A router keeps no Cell alive, unless two hashes are the same.
struct BetweenRanks {
  CellKey operator()(const CellKey& low, const CellKey& high) const {
    return low.rank() == high.rank() ? high : CellKey(std::midpoint(high.rank(), low.rank()));
  }
};

struct RankAsHash {
  std::uint64_t operator()(const CellKey& key) const { return key.rank(); }
  std::uint64_t operator()(const Probe& probe) const { return probe.rank; }
};

}  // namespace skerry::storage::cells
