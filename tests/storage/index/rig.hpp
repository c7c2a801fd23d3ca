// One or two indexes with the least that makes them usable: memory, epochs, and a Client for each thread.
//
// A displaced Item is poisoned as soon as its grace ends, and every operation tries to bring that about.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <initializer_list>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "storage/index/index.hpp"
#include "tests/storage/kinds.hpp"

namespace skerry::test {

// What a key leads to.
using Mark = std::uint64_t;
inline constexpr Mark absent = 0;
inline constexpr Mark no_memory = UINT64_MAX;

using Contents = std::map<std::string, Mark>;

// Counts of keys that make Client::maintain() resize a small table.
inline constexpr std::size_t too_many_keys = 1'000'000;
inline constexpr std::size_t too_few_keys = 0;

struct Name {
  std::string key;
  std::size_t index = 0;

  bool operator==(const Name&) const = default;
};

storage::Key key_of(std::string_view text);

// In the simulation's smallest table, twins and strangers share a bucket. Twins also share a tag, and a doubling
// parts the even ones from the odd. Outsiders are in the other bucket.
struct HashKeys {
  std::vector<std::string> twins;
  std::vector<std::string> strangers;
  std::vector<std::string> outsiders;
};
const HashKeys& hash_keys();

class Rig;

// Each operation pins, retries until it is decided, and answers with what it found, or `no_memory`.
class Client {
 public:
  struct Moved {
    Mark source = absent;
    Mark target = absent;  // Not looked at without a source.

    bool operator==(const Moved&) const = default;
  };

  Client(Rig& rig, std::uint32_t id);

  Mark get(const Name& name);
  Mark add(const Name& name, Mark mark) { return update(name, mark, false); }
  Mark set(const Name& name, Mark mark) { return update(name, mark, true); }
  Mark remove(const Name& name) { return update(name, absent, true); }
  Moved move(const Name& from, const Name& to, bool replace = false);

  // Empty if there is none.
  std::string first(std::string_view prefix);
  // Scans to the end, with a pin for each slice.
  std::vector<std::string> list(std::string_view prefix, std::size_t slice, std::string cursor = {});
  bool maintain(std::size_t keys, std::size_t index = 0);
  // Takes a table through one whole resize.
  void resize(std::size_t keys, std::size_t index = 0);

  void collect();
  sync::Participant& thread() { return thread_; }

 private:
  class Pin;

  Mark update(const Name& name, Mark mark, bool overwrite);
  storage::Item* make(const Name& name, Mark mark);
  void retire(storage::Item* item);

  Rig& rig_;
  sync::Participant thread_;
};

class Rig {
 public:
  Rig(std::initializer_list<IndexKind> kinds, int threads = 3);

  Client& client(int thread) { return clients_.at(static_cast<std::size_t>(thread)); }
  // For the test's body.
  Client& body() { return clients_.back(); }
  storage::Index& index(std::size_t number = 0) { return *indexes_.at(number); }
  void prefetch(std::vector<storage::Key> keys) {
    storage::PrefetchHints hints(arena_);
    hints.start(keys);
    index().prefetch(keys, hints);
  }
  storage::Pool& pool() { return pool_; }
  sync::Epochs& epochs() { return epochs_; }

  // Adds keys with the marks 1, 2 and so on.
  void load(const std::vector<std::string>& keys, std::size_t index = 0);
  // As load(), but leaves each tree branch alone on its page, so that maintenance gathers it.
  void scatter(const std::vector<std::string>& keys, std::size_t index = 0);

  // The rest need every thread to be unpinned. Each answers with what is wrong, if anything.
  std::string flaws();
  // Also dismantles the indexes, and looks for leaks.
  std::string flaws_to_the_end();

 private:
  friend class Client;
  static constexpr std::size_t memory = storage::page_size * 4096;

  void collect_all();

  storage::Arena arena_{2 * memory, 2 * memory};
  sync::Epochs epochs_;
  storage::Pool pool_;
  storage::Pool item_pool_;  // Apart, so that only the indexes run short or leak.
  std::atomic<std::size_t> items_{0};
  std::vector<void*> decoys_;  // Keep enough pages nearly empty for the branches to count as sparse.
  std::vector<std::unique_ptr<storage::Index>> indexes_;
  std::deque<Client> clients_;
};

// While it lives, the indexes get no page, and only so many nodes of each size.
class Famine {
 public:
  explicit Famine(Rig& rig, std::size_t nodes_left = 0);
  Famine(const Famine&) = delete;
  Famine& operator=(const Famine&) = delete;
  ~Famine();

 private:
  storage::Budget& budget_;
  std::size_t limit_;
  std::vector<std::pair<storage::NodePool*, void*>> hoard_;
};

}  // namespace skerry::test
