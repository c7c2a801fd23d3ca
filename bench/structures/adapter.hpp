// Makes a Subject of an adapter, which is made from a Setting and has those of these that apply:
//
//   bool add(thread, key)
//   Weight take(thread, key)        Of what it took, or 0. A queue or a stack ignores the key.
//   bool contains(key)
//   bool move(thread, key, there)
#pragma once

#include <array>
#include <bit>
#include <deque>

#include "bench/structures/subject.hpp"
#include "storage/index/key.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::bench::structures {

// A key as text, whose order is the number's.
class KeyText {
 public:
  explicit KeyText(Key key = 0)
      : bytes_(std::bit_cast<Bytes>(std::endian::native == std::endian::little ? __builtin_bswap64(key) : key)) {}

  [[nodiscard]] std::string_view view() const { return {bytes_.data(), bytes_.size()}; }

 private:
  using Bytes = std::array<char, sizeof(Key)>;
  Bytes bytes_;
};

// Every table has the server's hash. A cheaper one would give keys that are consecutive a bucket each.
struct Hasher {
  std::uint64_t operator()(Key key) const { return storage::hash_of(KeyText(key).view(), 0); }
};

// In a deque or a doubly linked list, the key chooses the end to work at, and how many values a cursor passes.
inline bool is_at_front(Key key) { return key % 4 < 2; }
inline Key depth_of(Key key) { return key / 4 % 4; }

inline Weight weight_if(bool taken, Key key) { return taken ? weight_of(key) : 0; }

template <class Adapter, class Thread>
bool act(Adapter& adapter, Thread& thread, Operation operation, Weight& gained) {
  const Key key = operation.key;
  if constexpr (requires { adapter.contains(key); }) {
    if (operation.action == Action::search) return adapter.contains(key);
  }
  if constexpr (requires { adapter.move(thread, key, true); }) {
    if (operation.action >= Action::move_there)
      return adapter.move(thread, key, operation.action == Action::move_there);
  }
  const Weight change =
      operation.action == Action::add ? weight_if(adapter.add(thread, key), key) : -adapter.take(thread, key);
  gained += change;
  return change != 0;
}

template <class Adapter, class Thread>
Tally act(Adapter& adapter, Thread& thread, std::span<const Operation> batch) {
  Tally tally{.operations = batch.size()};
  for (const Operation operation : batch) tally.succeeded += act(adapter, thread, operation, tally.gained) ? 1U : 0U;
  return tally;
}

// For a structure that looks after its own memory.
template <class Adapter>
class Unpinned final : public Subject {
 public:
  explicit Unpinned(const Setting& setting) : adapter_(setting) {}

  Tally perform(std::size_t thread, std::span<const Operation> batch) override {
    if constexpr (requires { adapter_.attach(); }) adapter_.attach();
    return act(adapter_, thread, batch);
  }

 private:
  Adapter adapter_;
};

struct PinnedSetting : Setting {
  sync::Epochs& epochs;
};

// For a structure on Skerry's epochs.
template <class Adapter>
class Pinned final : public Subject {
 public:
  explicit Pinned(const Setting& setting)
      : epochs_(setting.threads), adapter_(PinnedSetting{setting, epochs_}), reclaims_(setting.reclaims) {
    for (std::uint32_t id = 0; id < setting.threads; ++id) threads_.emplace_back(epochs_, id);
  }

  Tally perform(std::size_t id, std::span<const Operation> batch) override {
    sync::Participant& thread = threads_[id];
    if (reclaims_ && thread.garbage() >= garbage_worth_collecting) thread.collect();
    const sync::Guard pin(thread);
    if constexpr (requires { adapter_.begin(thread, batch); }) adapter_.begin(thread, batch);
    return act(adapter_, thread, batch);
  }

 private:
  static constexpr std::size_t garbage_worth_collecting = 128;

  struct alignas(sync::cache_line) Thread : sync::Participant {
    using Participant::Participant;
  };

  sync::Epochs epochs_;
  Adapter adapter_;
  bool reclaims_;
  std::deque<Thread> threads_;
};

// Both ends of a move. Odd keys start in the second.
template <class First, class Second>
struct Pair {
  explicit Pair(const Setting& setting) : first(setting), second(setting) {}

  bool add(auto& thread, Key key) { return key % 2 == 0 ? first.add(thread, key) : second.add(thread, key); }
  Weight take(auto& thread, Key key) {
    const Weight taken = first.take(thread, key);
    return taken != 0 ? taken : second.take(thread, key);
  }

  alignas(sync::cache_line) First first;
  alignas(sync::cache_line) Second second;
};

}  // namespace skerry::bench::structures
