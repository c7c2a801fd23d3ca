// Tells a save which keys have been moved from or to while it scans, so that it can read them again.
//
// Threads: any number of movers, each pinned from rule() to note(); and one saver, which calls the rest unpinned.
// Progress: with no save, a move pays one load. During one, it is put off while the journal is full or held.
// Invariant: every move that takes effect between open() and close() is noted, and only after it has taken effect.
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

class alignas(sync::cache_line) MoveJournal {
 public:
  enum class Rule : std::uint8_t { free, note, wait };

  MoveJournal(sync::Epochs& epochs, std::size_t threads) : epochs_(epochs), threads_(threads) {}

  [[nodiscard]] Rule rule() const {
    const Rule rule = rule_.load();
    return rule == Rule::note && full_.load() ? Rule::wait : rule;
  }
  // Allocates nothing, so it cannot fail after the move has succeeded.
  void note(std::string_view from, std::string_view to);

  // Each of these three returns once no move is at work under the rule before.
  void open();
  void hold() { impose(Rule::wait); }
  void close();
  // The keys noted since the last call, each once. They last until the next.
  std::vector<std::string_view> take();

 private:
  static constexpr std::size_t limit = 16 * page_size;

  void impose(Rule rule);

  sync::Atomic<Rule> rule_{Rule::free};
  std::atomic<bool> full_{false};
  sync::Epochs& epochs_;
  const std::size_t threads_;
  alignas(sync::cache_line) std::mutex mutex_;
  std::string noted_;  // Each key follows a byte that gives its size.
  std::string taken_;
};

}  // namespace skerry::storage
