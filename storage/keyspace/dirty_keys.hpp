// Tells a save which keys have changed while it scans, so that it can read them again.
//
// It observes two kinds of change: a move, in any namespace; and a write, which is any other command that stores,
// touches or removes an item in a budget that does not evict.
//
// Threads: any number of clients, through the ChangeStream; and one saver, which calls the rest unpinned.
// Progress: with no save it observes nothing. During one, a change is put off while the set is full or held.
// Invariant: a change of a kind that is being noted is noted after it has taken effect, and before its pin ends.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "storage/keyspace/keyspace.hpp"
#include "storage/memory/geometry.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage {

class alignas(sync::cache_line) DirtyKeys final : public Observer {
 public:
  enum class Phase : std::uint8_t { closed, noting_moves, noting_all, held };

  DirtyKeys(Keyspace& keyspace, sync::Epochs& epochs) : keyspace_(keyspace), epochs_(epochs) {
    keyspace.changes().appoint(ChangeStream::Role::save, *this);
  }

  Refusal reserve(const Mutation& mutation) override;
  // If the heap is exhausted, it is take() that fails.
  void commit(const Mutation& mutation) override;

  // Each of these two returns once no thread follows the rules of the phase before.
  void enter(Phase phase);
  void close();
  // The keys noted since the last call, each once. They last until the next. Throws std::bad_alloc if any is missing.
  std::vector<std::string_view> take();

 private:
  static constexpr std::size_t limit = 16 * page_size;

  static bool is_noted(const Mutation& mutation, Phase phase);

  sync::Atomic<Phase> phase_{Phase::closed};
  std::atomic<bool> full_{false};
  Keyspace& keyspace_;
  sync::Epochs& epochs_;
  alignas(sync::cache_line) std::mutex mutex_;
  std::string noted_;  // Each key follows a byte that gives its size.
  bool incomplete_ = false;
  std::string taken_;
};

}  // namespace skerry::storage
