// Makes an Index of any map in storage/containers.
//
// The map takes a key to a Cell, and every update takes effect on the Cell's word. So the map need not be move-ready:
// an insert first adds a vacant Cell, and a removal takes the dead one out afterwards, and neither changes any value.
//
// Progress: the map's, but no better than lock-free, as an update can lose the Cell's word.
// Invariants:
//   dead-first  A Cell leaves the map only once it is dead. So a word that holds an Item is always part of the index.
//   swept       Whoever kills a Cell takes it out of the map, or defers that to maintain() if memory is short.
#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "base/heap.hpp"
#include "storage/index/adapter/cell.hpp"
#include "storage/index/index.hpp"
#include "storage/index/place.hpp"

namespace skerry::storage::cells {

// Keys are ranked by their first bytes if `Base` is OrderedIndex, and otherwise by their hash.
template <class Map, class Base = Index>
class CellIndex : public Base {
 public:
  CellIndex(Pool& pool, std::uint64_t seed, auto... arguments) : pool_(pool), seed_(seed), map_(arguments...) {}

  [[nodiscard]] Position find(const Key& key) const override {
    const auto* entry = map_.find(probe_for(key));
    if (entry == nullptr) return {};
    Cell& cell = entry->key.cell();
    const sync::Word seen = sync::read(cell.word);
    return {.item = Cell::item_in(seen), .word = &cell.word, .seen = seen};
  }

  // A container's search cannot be taken a step at a time, so there are no misses to overlap.
  void prefetch(std::span<const Key> /*keys*/, PrefetchHints& /*hints*/) const override {}

  Attempt prepare(const Caller& caller, const Change& change, Plan& plan) override {
    plan.swap = {.word = change.found.word,
                 .expected = change.found.seen,
                 .desired = change.fresh == nullptr ? Cell::dead_bit : sync::pack(change.fresh)};
    if (plan.swap.word != nullptr && !Cell::is_dead(plan.swap.expected)) return Attempt::done;
    try {
      if (plan.swap.word != nullptr) {
        sync::checkpoint("cells: helped");
        take_out(caller, Cell::of(*plan.swap.word), change.key);
      }
      Pooled::Thread thread{.participant = caller.thread, .pool = pool_, .priority = caller.priority};
      const CellKey fresh(thread, probe_for(change.key));
      if (!map_.insert(thread, fresh)) return Attempt::lost;
      plan.swap.word = &fresh.cell().word;
      plan.swap.expected = Cell::vacant;
      return Attempt::done;
    } catch (const PoolExhausted&) {
      return Attempt::no_memory;
    } catch (const std::bad_alloc&) {
      return Attempt::no_heap;
    }
  }

  void finish(const Caller& caller, const Change& change, const Plan& plan) override {
    if (change.fresh == nullptr) bury(caller, Cell::of(*plan.swap.word), change.key);
  }

  void cancel(const Caller& caller, const Change& change, const Plan& plan) override {
    const sync::Swap kill{.word = plan.swap.word, .expected = Cell::vacant, .desired = Cell::dead_bit};
    if (plan.swap.expected != Cell::vacant || !sync::commit(caller.thread, kill)) return;
    sync::checkpoint("cells: vacancy killed");
    bury(caller, Cell::of(*plan.swap.word), change.key);
  }

  std::optional<std::string> scan(std::string_view prefix, std::string_view cursor, std::size_t limit,
                                  std::vector<Item*>& items) const override {
    std::optional<std::string> next;
    std::size_t spare_visits = visits_per_scan;
    const auto visit = [&](const CellKey& key) {
      const bool wanted = key.text().starts_with(prefix);
      if (ordered && !wanted) return false;
      Item* item = wanted ? key.cell().item() : nullptr;
      if ((item != nullptr ? limit : spare_visits)-- == 0) {
        next = ordered ? std::string(key.text()) : Place{.hash = key.rank(), .key = key.text()}.to_cursor();
        return false;
      }
      if (item != nullptr) items.push_back(item);
      return true;
    };

    const Place place = Place::from_cursor(cursor);
    const Probe from = ordered ? probe_for({.text = std::max(prefix, cursor)}) : Probe{place.hash, place.key};
    if constexpr (requires { map_.buckets(); }) {
      if (const auto rank = visit_buckets(from, visit)) next = Place{.hash = *rank}.to_cursor();
    } else {
      map_.visit_from(from, [&](const auto& entry) { return visit(entry.key); });
    }
    return next;
  }

  bool maintain(const Caller& caller, std::size_t /*keys*/) override {
    if (deferred_.load() == nullptr || sweeping_.exchange(true)) return false;
    std::size_t swept = 0;
    while (swept < maintenance_interval && sweep_one(caller)) ++swept;
    sweeping_.store(false);
    return swept == maintenance_interval;
  }

  bool dismantle() override {
    while (Cell* cell = pop_deferred()) cell->release();
    return map_.dismantle(steps_per_dismantling);
  }

  [[nodiscard]] const Map& map() const { return map_; }

 protected:
  static Probe probe_for(const Key& key) {
    if (!ordered) return {key.hash, key.text};
    std::uint64_t rank = 0;
    for (std::size_t at = 0; at < sizeof rank; ++at) {
      rank = rank << 8 | (at < key.text.size() ? static_cast<unsigned char>(key.text[at]) : 0U);
    }
    return {rank, key.text};
  }

 private:
  static constexpr bool ordered = std::is_same_v<Base, OrderedIndex>;
  static constexpr std::size_t visits_per_scan = 256;  // To buckets, or to Cells that yield nothing.
  static constexpr std::size_t steps_per_dismantling = 1024;

  // Gives the rank at which it ran out of visits, if it did.
  std::optional<std::uint64_t> visit_buckets(const Probe& from, auto& visit) const {
    std::vector<const CellKey*> keys;
    std::size_t bucket = map_.bucket(from);
    for (std::size_t visits = 0; visits < visits_per_scan && bucket < map_.buckets(); ++visits) {
      keys.clear();
      bucket = map_.visit_bucket(bucket, [&](const auto& entry) {
        if (entry.key >= from) keys.push_back(&entry.key);
      });
      std::ranges::sort(keys, [](const CellKey* one, const CellKey* other) { return *one < *other; });
      if (!std::ranges::all_of(keys, [&](const CellKey* key) { return visit(*key); })) return std::nullopt;
    }
    if (bucket == map_.buckets()) return std::nullopt;
    return map_.least_hash(bucket);
  }

  void take_out(const Caller& caller, const Cell& cell, const Key& key) {
    Pooled::Thread thread{.participant = caller.thread, .pool = pool_, .priority = Priority::reclaiming};
    map_.remove(thread, probe_for(key), [&](const auto& entry) { return &entry.key.cell() == &cell; });
  }

  // False if its removal has been deferred.
  bool bury(const Caller& caller, Cell& cell, const Key& key) {
    if (heap_allows([&] { take_out(caller, cell, key); })) return true;
    sync::checkpoint("cells: deferred");
    cell.hold();
    sync::read_settled(caller.thread, cell.word);
    Cell* next = deferred_.load();
    do {
      cell.word.store(sync::pack(next) | Cell::dead_bit);
    } while (!deferred_.compare_exchange_strong(next, &cell));
    return false;
  }

  // For one thread at a time.
  Cell* pop_deferred() {
    Cell* cell = deferred_.load();
    while (cell != nullptr && !deferred_.compare_exchange_strong(cell, sync::unpack<Cell>(cell->word.load()))) {
    }
    return cell;
  }

  bool sweep_one(const Caller& caller) {
    Cell* cell = pop_deferred();
    if (cell == nullptr) return false;
    const bool buried = bury(caller, *cell, {.text = cell->text(), .hash = hash_of(cell->text(), seed_)});
    cell->release();
    return buried;
  }

  Pool& pool_;
  const std::uint64_t seed_;
  Map map_;
  alignas(sync::cache_line) sync::Atomic<Cell*> deferred_{nullptr};
  sync::Atomic<bool> sweeping_{false};
};

template <class Map>
class OrderedCellIndex final : public CellIndex<Map, OrderedIndex> {
 public:
  using CellIndex<Map, OrderedIndex>::CellIndex;

  [[nodiscard]] Item* first(std::string_view prefix) const override {
    Item* found = nullptr;
    this->map().visit_from(this->probe_for({.text = prefix}), [&](const auto& entry) {
      return entry.key.text().starts_with(prefix) && (found = entry.key.cell().item()) == nullptr;
    });
    return found;
  }
};

}  // namespace skerry::storage::cells
