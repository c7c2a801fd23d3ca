#include "tests/storage/containers/subjects.hpp"

#include <algorithm>

#include "storage/containers/bst_tk.hpp"
#include "storage/containers/help_optimal_list.hpp"
#include "storage/containers/michael_hash_table.hpp"
#include "storage/containers/michael_scott_queue.hpp"
#include "storage/containers/midpoint_bst.hpp"
#include "storage/containers/simple_bst.hpp"
#include "storage/containers/skip_list.hpp"
#include "storage/containers/sundell_tsigas_deque.hpp"
#include "storage/containers/threaded_bst.hpp"
#include "storage/containers/treiber_stack.hpp"
#include "storage/containers/unordered_list.hpp"
#include "storage/containers/wait_free_hash_table.hpp"
#include "storage/containers/wait_free_stack.hpp"

namespace skerry::test {
namespace {

namespace c = containers;

// Soon falls back to the slow path, and soon helps.
using Hasty = c::AdaptiveEnlisting<1, 2>;

template <class Container>
class MapOf final : public Map {
 public:
  explicit MapOf(auto... arguments) : map_(arguments...) {}

  [[nodiscard]] int find(int key) const override {
    const auto* entry = map_.find(held(key));
    return entry == nullptr ? nothing : number_in(entry->value);
  }
  bool insert(sync::Participant& thread, int key, int value) override {
    return map_.insert(thread, held(key), held(value));
  }
  bool remove(sync::Participant& thread, int key) override { return map_.remove(thread, held(key)); }
  bool remove_if_holding(sync::Participant& thread, int key, int value) override {
    return map_.remove(thread, held(key), [&](const auto& entry) { return entry.value == held(value); });
  }

  [[nodiscard]] std::optional<std::vector<int>> keys_from(int key) const override {
    std::vector<int> keys;
    const auto note = [&](const auto& entry) {
      keys.push_back(number_in(entry.key));
      return true;
    };
    if constexpr (requires { map_.visit_from(held(key), note); }) {
      map_.visit_from(held(key), note);
    } else if constexpr (requires { map_.buckets(); }) {
      for (std::size_t bucket = 0; bucket < map_.buckets();) bucket = map_.visit_bucket(bucket, note);
      std::erase_if(keys, [&](int listed) { return listed < key; });
      std::ranges::sort(keys);
    } else {
      return std::nullopt;
    }
    return keys;
  }

  std::size_t dismantle_slowly() override {
    std::size_t calls = 0;
    if constexpr (requires { map_.dismantle(1); }) {
      for (++calls; !map_.dismantle(1);) ++calls;
    }
    return calls;
  }

 private:
  Container map_;
};

template <class Container>
class SequenceOf final : public Sequence {
 public:
  explicit SequenceOf(auto... arguments) : sequence_(arguments...) {}

  void push(sync::Participant& thread, int value) override { sequence_.push(thread, held(value)); }
  int pop(sync::Participant& thread) override { return number_at(sequence_.pop(thread)); }

 private:
  Container sequence_;
};

struct DequeAsQueue : c::SundellTsigasDeque<Held, c::PlainWords> {
  void push(Thread& thread, const Held& value) { push_back(thread, value); }
  const Held* pop(Thread& thread) { return pop_front(thread); }
};

template <class Made>
auto plain(auto... arguments) {
  return [=](std::size_t /*threads*/) { return std::make_unique<Made>(arguments...); };
}
template <class Made>
auto for_threads(auto... arguments) {
  return [=](std::size_t threads) { return std::make_unique<Made>(arguments..., threads); };
}

}  // namespace

std::span<const Subject<Map>> maps() {
  using enum Progress;
  using Table = c::WaitFreeHashTable<Held, Held, c::Hash<Held>, c::Heap, Hasty>;
  static const std::vector<Subject<Map>> all{
      {"simple BST", lock_free, plain<MapOf<c::SimpleBst<Held, Held>>>()},
      {"midpoint BST", lock_free, plain<MapOf<c::MidpointBst<Held, Held>>>()},
      {"help-optimal list", lock_free, plain<MapOf<c::HelpOptimalList<Held, Held>>>()},
      {"threaded BST", lock_free, plain<MapOf<c::ThreadedBst<Held, Held>>>()},
      {"eager threaded BST", lock_free, plain<MapOf<c::ThreadedBst<Held, Held, c::Helping::eager>>>()},
      {"BST-TK", blocking, plain<MapOf<c::BstTk<Held, Held>>>()},
      {"Harris list", lock_free, plain<MapOf<c::HarrisList<Held, Held, c::PlainWords>>>()},
      {"skip list", lock_free, plain<MapOf<c::SkipList<Held, Held>>>()},
      {"Michael hash table", lock_free, plain<MapOf<c::MichaelHashTable<Held, Held>>>(2U)},
      {"lock-free list", lock_free, for_threads<MapOf<c::LockFreeList<Held, Held>>>()},
      {"fast-path list", lock_free, for_threads<MapOf<c::UnorderedList<Held, Held, c::FastPathEnlisting>>>()},
      {"wait-free list", wait_free, for_threads<MapOf<c::WaitFreeList<Held, Held>>>()},
      {"adaptive list", wait_free, for_threads<MapOf<c::UnorderedList<Held, Held, Hasty>>>()},
      {"wait-free hash table", wait_free, for_threads<MapOf<Table>>(2U)},
  };
  return all;
}

std::span<const Subject<Sequence>> sequences() {
  using enum Progress;
  static const std::vector<Subject<Sequence>> all{
      {"Michael-Scott queue", lock_free, plain<SequenceOf<c::MichaelScottQueue<Held, c::PlainWords>>>()},
      {"deque as a queue", lock_free, plain<SequenceOf<DequeAsQueue>>()},
      {"Treiber stack", lock_free, plain<SequenceOf<c::TreiberStack<Held, c::PlainWords>>>()},
      {"wait-free stack", wait_free, for_threads<SequenceOf<c::WaitFreeStack<Held, c::WaitFreeEnlisting>>>()},
      {"adaptive stack", wait_free, for_threads<SequenceOf<c::WaitFreeStack<Held, Hasty>>>()},
  };
  return all;
}

}  // namespace skerry::test
