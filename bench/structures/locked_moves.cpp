// What the lock-free move is raced against: the standard library's containers, each under a mutex.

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
    } else {
      container_.push(value);
      return true;
    }
  }
  std::optional<Key> get(Key key) {
    if constexpr (is_map) {
      const auto node = container_.extract(key);
      return node ? std::optional(node.mapped()) : std::nullopt;
    } else {
      if (container_.empty()) return std::nullopt;
      const Key value = next(container_);
      container_.pop();
      return value;
    }
  }

 private:
  static constexpr bool is_map = requires { typename Container::mapped_type; };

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

template <class First, class Second>
Contender locked(std::string_view name, std::string_view description) {
  return contender<Unpinned<LockedMover<First, Second>>>(name, Family::moves, description);
}

}  // namespace

void add_locked_moves(Catalogue& catalogue) {
  using Queue = std::queue<Key>;
  using Stack = std::stack<Key>;
  using Table = std::unordered_map<Key, Key, Hasher>;
  catalogue.insert(catalogue.end(),
                   {locked<Queue, Queue>("locked-queue-queue", "two std::queues, with mutexes"),
                    locked<Stack, Stack>("locked-stack-stack", "two std::stacks, with mutexes"),
                    locked<Queue, Stack>("locked-queue-stack", "a std::queue and a std::stack, with mutexes"),
                    locked<Table, Table>("locked-table-table", "two std::unordered_maps, with mutexes"),
                    locked<Table, std::map<Key, Key>>("locked-table-tree", "one of those and a std::map")});
}

}  // namespace skerry::bench::structures
