// Tells a save which keys have changed while it scans, so that it can read them again.
//
// It knows two kinds of change: a move, in any namespace; and a write, which is any other command that stores, touches
// or removes an item in a budget that does not evict.
//
// Threads: any number of clients, each pinned from rules() to note(); and one saver, which calls the rest unpinned.
// Progress: with no save, a pin pays one load. During one, a change is put off while the set is full or held.
// Invariant: a change of a kind that is being noted is noted after it has taken effect, and before its pin ends.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

#include "storage/memory/geometry.hpp"
#include "storage/sync/epochs.hpp"

namespace skerry::storage {

class alignas(sync::cache_line) DirtyKeys {
 public:
  enum class Phase : std::uint8_t { closed, noting_moves, noting_all, held };
  enum class Rule : std::uint8_t { free, note, wait };
  struct Rules {
    Rule moves = Rule::free;
    Rule writes = Rule::free;
  };

  explicit DirtyKeys(sync::Epochs& epochs) : epochs_(epochs) {}

  // They hold until the caller's pin ends.
  [[nodiscard]] Rules rules() const {
    const Phase phase = phase_.load();
    if (phase == Phase::closed) return {};
    const Rule rule = phase == Phase::held || full_.load() ? Rule::wait : Rule::note;
    return {.moves = rule, .writes = phase == Phase::noting_moves ? Rule::free : rule};
  }
  // Never throws, as the change has been made. If the heap is exhausted, it is take() that fails.
  void note(std::string_view key);

  // Each of these two returns once no thread follows the rules of the phase before.
  void enter(Phase phase);
  void close();
  // The keys noted since the last call, each once. They last until the next. Throws std::bad_alloc if any is missing.
  std::vector<std::string_view> take();

 private:
  static constexpr std::size_t limit = 16 * page_size;

  sync::Atomic<Phase> phase_{Phase::closed};
  std::atomic<bool> full_{false};
  sync::Epochs& epochs_;
  alignas(sync::cache_line) std::mutex mutex_;
  std::string noted_;  // Each key follows a byte that gives its size.
  bool incomplete_ = false;
  std::string taken_;
};

}  // namespace skerry::storage
