// What the lock-free move is raced against: the standard library's containers, each under a mutex.

#include <algorithm>
#include <deque>
#include <list>
#include <map>
#include <mutex>
#include <optional>
#include <queue>
#include <stack>
#include <unordered_map>

#include "bench/structures/adapter.hpp"

namespace skerry::bench::structures {
namespace {

template <class Container>
class Locked {
 public:
  explicit Locked(const Setting& /*setting*/) {}

  bool add(std::size_t /*thread*/, Key key) {
    const std::scoped_lock lock(mutex_);
    return put(key, key);
  }
  Weight take(std::size_t /*thread*/, Key key) {
    const std::scoped_lock lock(mutex_);
    const std::optional<Key> taken = get(key);
    return taken ? weight_of(*taken) : 0;
  }

  std::mutex& mutex() { return mutex_; }

  // These two are called with the mutex held.
  bool put(Key key, Key value) {
    if constexpr (is_map) {
      return container_.emplace(key, value).second;
    } else if constexpr (has_two_ends) {
      container_.insert(place_of(key), value);
      return true;
    } else {
      container_.push(value);
      return true;
    }
  }
  std::optional<Key> get(Key key) {
    if constexpr (is_map) {
      const auto node = container_.extract(key);
      return node ? std::optional(node.mapped()) : std::nullopt;
    } else if constexpr (has_two_ends) {
      if (container_.empty()) return std::nullopt;
      const auto place = is_at_front(key) ? place_of(key) : std::prev(place_of(key));
      const Key value = *place;
      container_.erase(place);
      return value;
    } else {
      if (container_.empty()) return std::nullopt;
      const Key value = next(container_);
      container_.pop();
      return value;
    }
  }

 private:
  static constexpr bool is_map = requires { typename Container::mapped_type; };
  static constexpr bool has_two_ends = requires(Container container) { container.pop_front(); };

  // The place between two values. Only the list is walked into, as only the lock-free list has cursors.
  auto place_of(Key key) {
    const bool walks = std::is_same_v<Container, std::list<Key>> && !container_.empty();
    const auto depth = static_cast<std::ptrdiff_t>(walks ? std::min(depth_of(key), container_.size() - 1) : 0);
    return is_at_front(key) ? std::next(container_.begin(), depth) : std::prev(container_.end(), depth);
  }
  static Key next(const std::queue<Key>& queue) { return queue.front(); }
  static Key next(const std::stack<Key>& stack) { return stack.top(); }

  std::mutex mutex_;
  Container container_;
};

template <class First, class Second>
struct LockedMover : Pair<Locked<First>, Locked<Second>> {
  using Pair<Locked<First>, Locked<Second>>::Pair;

  bool move(std::size_t /*thread*/, Key key, bool there) {
    const std::scoped_lock outer(this->first.mutex());
    const std::scoped_lock inner(this->second.mutex());
    return there ? pass(this->first, this->second, key) : pass(this->second, this->first, key);
  }

  // A key is never in both, so its place is free.
  static bool pass(auto& from, auto& to, Key key) {
    const std::optional<Key> value = from.get(key);
    return value && to.put(key, *value);
  }
};

// Each move also puts its value into a queue, which is popped afterwards so that it stays short.
template <class Both>
struct LockedCopyingMover : Pair<Locked<Both>, Locked<Both>> {
  explicit LockedCopyingMover(const Setting& setting) : Pair<Locked<Both>, Locked<Both>>(setting), copies(setting) {}

  bool move(std::size_t thread, Key key, bool there) { return pass(key, there) && copies.take(thread, key) != 0; }
  bool pass(Key key, bool there) {
    const std::scoped_lock outer(this->first.mutex());
    const std::scoped_lock inner(this->second.mutex());
    const std::optional<Key> value = (there ? this->first : this->second).get(key);
    return value && (there ? this->second : this->first).put(key, *value) && copies.add(0, *value);
  }

  Locked<std::queue<Key>> copies;
};

template <class First, class Second>
Contender locked(std::string_view name, std::string_view description) {
  return contender<Unpinned<LockedMover<First, Second>>>(name, Family::moves, description);
}

}  // namespace

void add_locked_moves(Catalogue& catalogue) {
  using Queue = std::queue<Key>;
  using Stack = std::stack<Key>;
  using Table = std::unordered_map<Key, Key, Hasher>;
  catalogue.insert(
      catalogue.end(),
      {locked<Queue, Queue>("locked-queue-queue", "two std::queues, with mutexes"),
       locked<Stack, Stack>("locked-stack-stack", "two std::stacks, with mutexes"),
       locked<Queue, Stack>("locked-queue-stack", "a std::queue and a std::stack, with mutexes"),
       locked<Table, Table>("locked-table-table", "two std::unordered_maps, with mutexes"),
       locked<Table, std::map<Key, Key>>("locked-table-tree", "one of those and a std::map"),
       locked<std::deque<Key>, std::deque<Key>>("locked-deque-deque", "two std::deques, with mutexes"),
       locked<std::list<Key>, std::list<Key>>("locked-cursors-cursors", "two std::lists, with mutexes"),
       contender<Unpinned<LockedCopyingMover<Table>>>("locked-table-table-queue", Family::moves,
                                                      "two std::unordered_maps and a std::queue, with mutexes")});
}

}  // namespace skerry::bench::structures
