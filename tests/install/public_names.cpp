// Uses every include path and name that the manual has made public. If a change breaks this file, it breaks users'
// programs too. A check that fails throws, and so ends the program.

#include <skerry/client/client.hpp>
#include <skerry/storage/cache.hpp>
#include <skerry/storage/containers/bst_tk.hpp>
#include <skerry/storage/containers/container.hpp>
#include <skerry/storage/containers/doubly_linked_list.hpp>
#include <skerry/storage/containers/harris_list.hpp>
#include <skerry/storage/containers/help_optimal_list.hpp>
#include <skerry/storage/containers/michael_hash_table.hpp>
#include <skerry/storage/containers/michael_scott_queue.hpp>
#include <skerry/storage/containers/midpoint_bst.hpp>
#include <skerry/storage/containers/move.hpp>
#include <skerry/storage/containers/simple_bst.hpp>
#include <skerry/storage/containers/skip_list.hpp>
#include <skerry/storage/containers/sundell_tsigas_deque.hpp>
#include <skerry/storage/containers/threaded_bst.hpp>
#include <skerry/storage/containers/treiber_stack.hpp>
#include <skerry/storage/containers/unordered_list.hpp>
#include <skerry/storage/containers/wait_free_hash_table.hpp>
#include <skerry/storage/containers/wait_free_stack.hpp>
#include <skerry/storage/snapshot/snapshot_file.hpp>
#include <skerry/storage/store.hpp>
#include <source_location>
#include <stdexcept>
#include <string>

#include "client/client.hpp"

namespace {

namespace client = skerry::client;
namespace containers = skerry::containers;
namespace storage = skerry::storage;
using skerry::sync::Participant;

void expect(bool holds, std::source_location where = std::source_location::current()) {
  if (!holds) throw std::runtime_error("public_names.cpp:" + std::to_string(where.line()) + " does not hold");
}

void use_client_items(client::Client& server) {
  const client::Expiry hour = client::Expiry::after(std::chrono::hours(1));
  server.set("key", "1", client::Attributes{.expiry = client::Expiry::never(), .flags = 7});
  expect(!server.add("key", "2") && server.replace("key", "2"));
  expect(server.append("key", "3") && server.prepend("key", "1"));
  expect(server.increment("key") == 124U && server.decrement("key", 4) == 120U && server.touch("key", hour));
  const client::Item item = server.get_and_touch("key", hour).value();
  expect(item.key == "key" && item.value == "120" && item.flags == 0);
  expect(server.compare_and_set("key", "new", item.cas) == client::Outcome::done);
  expect(server.move("key", "moved", client::IfTaken::replace) == client::Outcome::done);
  expect(server.get_many(std::vector<std::string>{"moved"}).at(0)->value == "new");
  const client::Page page = server.scan("mov");
  expect(page.keys.size() == 1 && page.cursor.empty());
  const std::vector<client::Result> results = server.run(client::Batch().add("count", "0").increment("count"));
  expect(results.at(1).outcome == client::Outcome::done && results.at(1).number == 1 && !results.at(1).error);
  expect(server.remove("count") && server.delete_prefix("mov") == 1 && !server.get("moved"));
}

void use_client(const char* address) {
  const client::Options options{.timeout = std::chrono::seconds(60),
                                .protocol = client::Protocol::text,
                                .tls = std::optional<client::Tls>(),
                                .login = std::optional<client::Login>()};
  client::Client server(client::Pool(client::Client(address).pool()), options);
  use_client_items(server);
  server.set_verbosity(0);
  server.flush_all();
  const std::vector<client::NodeStats> nodes = server.stats_by_node();
  const client::Stats totals = client::totals_of(nodes, "");
  expect(totals.contains("pid") && server.stats().contains("pid"));
  expect(!server.version().empty() && server.flush_namespace("default"));

  // The test's server has neither an ordered index nor a snapshot file.
  static_assert(std::is_base_of_v<client::Error, client::PartialError>);
  const auto is_turned_down = [](auto call) {
    try {
      call();
      return false;
    } catch (const client::Error& error) {
      return error.failure() != client::Failure::connection;
    }
  };
  expect(is_turned_down([&] { server.claim("a", "b"); }) && is_turned_down([&] { server.snapshot(); }));
}

void use_store(const char* snapshot_file) {
  const storage::Options options{
      .memory = 8 * storage::mebibyte,
      .memory_ceiling = 16 * storage::mebibyte,
      .max_item_size = storage::mebibyte,
      .evict = true,
      .cas = true,
      .threads = 1,
      .index = storage::IndexKind::clht_lf,
      .namespaces = {{.name = "q", .index = storage::IndexKind::bst, .quota = storage::mebibyte, .evict = false}},
      .seed = 1};
  {
    const storage::SystemClock clock;
    storage::Store store(options, clock);
    storage::SnapshotFile file(store, snapshot_file);
    storage::Accessor& accessor = store.accessor(0);
    {
      const auto pin = accessor.pin();
      expect(accessor.write(accessor.locate("key"), {.value = {.first = "value"}}).outcome == storage::Outcome::done);
      expect(accessor.get(accessor.locate("key"))->value().to_string() == "value");
      expect(accessor.make_room() == storage::Room::none);
    }
    accessor.keep_house();
    file.save();
    expect(file.close() > 0);
  }
  expect(storage::Cache(options, snapshot_file).get("key").value().value == "value");
}

template <class Map>
void use_map(Participant& thread, auto... arguments) {
  Map map(arguments...);
  const skerry::sync::Guard pin(thread);
  expect(map.insert(thread, 1, 10) && map.insert(thread, 2, 20) && map.find(1)->value == 10);
  expect(map.remove(thread, 1) && !map.remove(thread, 2, [](const auto& entry) { return entry.value == 0; }));
  if constexpr (sizeof...(arguments) == 0) {
    int first = 0;
    map.visit_from(0, [&](const auto& entry) { return (first = entry.key) == 0; });
    expect(first == 2);
  }
  if constexpr (requires { map.dismantle(1); }) {
    while (!map.dismantle(1)) continue;
  }
}

template <class Sequence>
void use_sequence(Participant& thread, auto... arguments) {
  Sequence sequence(arguments...);
  const skerry::sync::Guard pin(thread);
  sequence.push(thread, 1);
  expect(*sequence.pop(thread) == 1 && sequence.pop(thread) == nullptr);
}

void use_containers() {
  skerry::sync::Epochs epochs(1);
  Participant thread(epochs, 0);
  use_map<containers::BstTk<int, int>>(thread);
  use_map<containers::HarrisList<int, int, containers::PlainWords>>(thread);
  use_map<containers::HelpOptimalList<int, int>>(thread);
  use_map<containers::MidpointBst<int, int>>(thread);
  use_map<containers::SimpleBst<int, int>>(thread);
  use_map<containers::SkipList<int, int>>(thread);
  use_map<containers::ThreadedBst<int, int, containers::Helping::eager>>(thread);
  use_map<containers::MichaelHashTable<int, int>>(thread, 16U);
  use_map<containers::WaitFreeHashTable<int, int>>(thread, 16U, 1U);
  use_map<containers::LockFreeList<int, int>>(thread, 1U);
  use_map<containers::WaitFreeList<int, int>>(thread, 1U);
  use_map<containers::AdaptiveList<int, int>>(thread, 1U);
  use_sequence<containers::MichaelScottQueue<int>>(thread);
  use_sequence<containers::TreiberStack<int>>(thread);
  use_sequence<containers::WaitFreeStack<int>>(thread, 1U);

  containers::TreiberStack<int> stack;
  containers::SkipList<int, int> list;
  {
    const skerry::sync::Guard pin(thread);
    stack.push(thread, 10);
    expect(containers::move(thread, stack, containers::at(list, 1)) == containers::Moved::done);

    containers::SundellTsigasDeque<int> deque;
    containers::DoublyLinkedList<int> linked;
    auto cursor = linked.start();
    deque.push_front(thread, 1);
    deque.push_back(thread, 2);
    cursor.insert_after(thread, *deque.pop_front(thread));
    cursor.insert_before(thread, *deque.pop_back(thread));
    expect(containers::move(thread, cursor, deque.back(), stack) == containers::Moved::done);
    expect(containers::move(thread, deque.front(), cursor.after()) == containers::Moved::done);
    expect(*cursor.value() == 2 && *cursor.next() == 1 && *cursor.remove(thread) == 1);
    expect(*linked.end().prev(thread) == 2);
  }
  thread.collect();
}

}  // namespace

void use_public_names(const char* server, const char* snapshot_file) {
  use_client(server);
  use_store(snapshot_file);
  use_containers();
}
