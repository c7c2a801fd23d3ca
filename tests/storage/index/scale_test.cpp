// The indexes as the product builds them: real sizes, real threads.
#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "storage/options.hpp"
#include "tests/storage/index/audit.hpp"
#include "tests/storage/index/rig.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/race.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {
namespace {

using Keys = std::vector<std::string>;

constexpr std::size_t smallest_table = std::size_t{1} << storage::shard_bits;

Name job(std::size_t number) { return {fmt::format("job:{:07}", number)}; }

// Maintains the index as the Store does, once in so many changes.
void maintain_in_turn(Client& client, std::size_t change, std::size_t keys) {
  if (change % storage::maintenance_interval == 0) client.maintain(keys);
}

std::string random_bytes(Random& random, std::size_t size) {
  constexpr std::string_view alphabet("\0\1ab\x7f\x80\xfe\xff", 8);
  std::string bytes(size, 0);
  for (char& byte : bytes) byte = alphabet[random.below(alphabet.size())];
  return bytes;
}

Keys keys_from(const Contents& contents, const std::string& prefix, const std::string& from = {}) {
  Keys keys;
  for (auto at = contents.lower_bound(std::max(prefix, from)); at != contents.end(); ++at) {
    if (!at->first.starts_with(prefix)) break;
    keys.push_back(at->first);
  }
  return keys;
}

Keys sorted(Keys keys) {
  std::sort(keys.begin(), keys.end());
  return keys;
}

// Each key leaves the longest at a different bit.
Keys deepest_keys() {
  const std::string spine(storage::max_key_size, '\0');
  Keys keys{spine};
  for (std::size_t size = 0; size < spine.size(); ++size) {
    if (size > 0) keys.push_back(spine.substr(0, size));
    for (int bit = 0; bit < 8; ++bit) keys.push_back(spine.substr(0, size) + static_cast<char>(1 << bit));
  }
  return keys;
}

}  // namespace

TEST_CASE("updates and scans agree with std::map as an index grows and shrinks", "[index][scan]") {
  const IndexKind kind = GENERATE(from_range(all_kinds));
  CAPTURE(kind);
  Rig rig({kind});
  Client& client = rig.body();
  Contents model;
  Random random(1);
  constexpr std::size_t changes = 40'000;
  std::size_t disagreements = 0;
  for (std::size_t change = 1; change <= changes; ++change) {
    const std::string key = random_bytes(random, 1 + random.below(7U));
    if (change < changes * 2 / 5 || model.empty()) {
      disagreements += client.set({key}, change) == std::exchange(model[key], change) ? 0U : 1U;
    } else {
      const auto next = model.lower_bound(key);
      const auto victim = model.extract(next == model.end() ? model.begin() : next);
      disagreements += client.remove({victim.key()}) == victim.mapped() ? 0U : 1U;
    }
    maintain_in_turn(client, change, model.size());
    if (change % 500 != 0) continue;

    const std::string prefix = random_bytes(random, random.below(4U));
    const Keys expected = keys_from(model, prefix);
    const Keys listed = client.list(prefix, 1 + random.below(50U));
    REQUIRE((is_ordered(kind) ? listed : sorted(listed)) == expected);
    if (is_ordered(kind)) REQUIRE(client.first(prefix) == (expected.empty() ? "" : expected.front()));
  }
  CHECK(disagreements == 0);
  CHECK(rig.flaws_to_the_end() == "");
}

TEST_CASE("any bytes are a safe cursor", "[index][scan]") {
  const IndexKind kind = GENERATE(clht_lf, bst, skip_list, bst_midpoint, bst_threaded, hash_lists);
  Rig rig({kind});
  Random random(2);
  CHECK(rig.body().list("", 1, "in an empty index").empty());
  for (int key = 0; key < 100; ++key) rig.body().set({random_bytes(random, 1 + random.below(4U))}, 1);
  const Contents contents = audit(rig.index()).contents;
  const Keys all = rig.body().list("", 100);

  for (int round = 0; round < 300; ++round) {
    const std::string cursor = random_bytes(random, random.one_in(10) ? 5000 : random.below(12U));
    const std::string prefix = is_ordered(kind) ? random_bytes(random, random.below(2U)) : "";
    const Keys listed = rig.body().list(prefix, 7, cursor);
    CAPTURE(kind, round);
    REQUIRE(listed.size() <= all.size());
    REQUIRE(listed ==
            (is_ordered(kind) ? keys_from(contents, prefix, cursor) : Keys(all.end() - std::ssize(listed), all.end())));
  }
}

TEST_CASE("a scan appends, whatever the list holds already", "[index][scan]") {
  Rig rig({GENERATE(clht_lf, bst)});
  rig.load({"a"});
  const sync::Guard guard(rig.body().thread());
  std::vector<storage::Item*> items;
  for (int scan = 0; scan < 2; ++scan) {
    for (std::optional<std::string> cursor = ""; cursor;) cursor = rig.index().scan("", *cursor, 10, items);
  }
  CHECK(items.size() == 2);
}

TEST_CASE("sorted keys make a shallow tree, whatever prefix they share", "[bst]") {
  const std::string prefix(GENERATE(0U, 200U), 'p');
  Rig rig({bst});
  for (std::size_t number = 0; number < 10'000; ++number) rig.body().add({prefix + job(number).key}, 1);
  const Audit tree = audit(rig.index());
  CHECK(tree.nodes == 9'999);
  CHECK(tree.depth == 16);  // Four bits for each digit that varies.
  CHECK(rig.flaws_to_the_end() == "");
}

TEST_CASE("the deepest possible tree takes every operation", "[bst]") {
  const Keys keys = deepest_keys();
  const Name deepest{keys.front()};
  Rig rig({bst});
  Client& client = rig.body();
  rig.load(keys);
  REQUIRE(audit(rig.index()).depth == 2249);

  rig.prefetch(std::vector(storage::max_batch, key_of(deepest.key)));
  CHECK(client.list("", 1000) == sorted(keys));
  CHECK(client.first(deepest.key) == deepest.key);
  CHECK(client.set(deepest, 7) == 1);
  CHECK(client.move(deepest, {"\xff"}).source == 7);
  CHECK(client.move({"\xff"}, deepest).source == 7);
  CHECK(client.remove(deepest) == 7);
  CHECK(client.add(deepest, 8) == absent);

  rig.scatter({});
  std::size_t steps = 1;
  while (client.maintain(0)) ++steps;
  CHECK(steps > keys.size() / storage::maintenance_interval);
  CHECK(rig.flaws_to_the_end() == "");
}

TEST_CASE("a queue holds as many branches after many jobs as after few", "[bst]") {
  constexpr std::size_t backlog = 100;
  Rig rig({bst});
  Client& client = rig.body();
  std::size_t most_branches = 0;
  for (std::size_t number = 0; number < 20'000; ++number) {
    client.add(job(number), 1);
    if (number < backlog) continue;
    client.move({client.first("job:")}, {"taken:" + job(number).key});
    client.remove({client.first("taken:")});
    most_branches = std::max(most_branches, rig.pool().branches.live_nodes());
  }
  CHECK(most_branches == backlog - 1);
  CHECK(client.first("") == job(20'000 - backlog).key);
  CHECK(rig.flaws_to_the_end() == "");
}

TEST_CASE("a table grows and shrinks with its keys", "[clht]") {
  constexpr std::size_t keys = 30'000;
  Rig rig({GENERATE(clht_lf, clht_lb)});
  for (std::size_t number = 0; number < keys; ++number) {
    rig.body().add(job(number), 1);
    maintain_in_turn(rig.body(), number, number);
  }
  const Audit full = audit(rig.index());
  CHECK(full.contents.size() == keys);
  CHECK(full.buckets == 8 * smallest_table);
  CHECK(full.depth <= 2);

  for (std::size_t number = 0; number < keys; ++number) {
    rig.body().remove(job(number));
    maintain_in_turn(rig.body(), number, keys - number);
  }
  while (rig.body().maintain(0)) {
  }
  CHECK(audit(rig.index()).buckets == smallest_table);
  CHECK(rig.flaws_to_the_end() == "");
}

TEST_CASE("overflow buckets stay few under churn", "[clht]") {
  constexpr std::size_t keys = 4 * smallest_table;
  Rig rig({clht_lf});
  std::size_t most_overflow = 0;
  for (std::size_t number = 0; number < 20 * keys; ++number) {
    rig.body().add(job(number), 1);
    if (number >= keys) rig.body().remove(job(number - keys));
    maintain_in_turn(rig.body(), number, std::min(number, keys));
    most_overflow = std::max(most_overflow, rig.pool().buckets.live_nodes());
  }
  CHECK(audit(rig.index()).buckets == smallest_table);
  CHECK(most_overflow < smallest_table / 2);
  CHECK(rig.flaws_to_the_end() == "");
}

TEST_CASE("a container gives back the nodes of keys that pass through it", "[cells]") {
  const IndexKind kind = GENERATE(from_range(cell_kinds));
  CAPTURE(kind);
  Rig rig({kind});
  constexpr std::size_t backlog = 100;
  for (std::size_t number = 0; number < 30'000; ++number) {
    rig.body().add(job(number), 1);
    if (number >= backlog) rig.body().remove(job(number - backlog));
  }
  // A list that is not empty may also keep its last removal, and a slot holds two lists.
  CHECK(rig.pool().assorted.live_nodes() <= 4 * backlog + (kind == hash_lists ? 3008 / 2 : 0));
  CHECK(rig.flaws_to_the_end() == "");
}

TEST_CASE("with no memory a container refuses an insert, and cleans up after a removal later", "[cells]") {
  const IndexKind kind = GENERATE(from_range(cell_kinds));
  CAPTURE(kind);
  Rig rig({kind});
  rig.load({"kept", "removed"});
  const std::size_t nodes = rig.pool().assorted.live_nodes();
  {
    const Famine famine(rig);
    CHECK(rig.body().add({"new"}, 3) == no_memory);
    CHECK(rig.body().set({"kept"}, 4) == 1);
    CHECK(rig.body().remove({"removed"}) == 2);
    CHECK(rig.body().get({"removed"}) == absent);
    rig.body().maintain(0);
  }
  const std::size_t recycled = rig.pool().recycled_nodes();
  rig.body().maintain(0);
  CHECK(rig.pool().recycled_nodes() - recycled == (kind == hash_lists ? 2 : 0));
  CHECK(rig.pool().assorted.live_nodes() <= nodes);
  CHECK(rig.body().list("", 10) == Keys{"kept"});
  CHECK(rig.flaws_to_the_end() == "");
}

TEST_CASE("real threads that update, move and resize lose no mark and copy none", "[index][concurrent]") {
  constexpr int threads = 4;
  constexpr std::size_t keys = 12;
  const IndexKind one = GENERATE(from_range(all_kinds));
  const IndexKind other = GENERATE(clht_lf, bst);
  if (!is_native(one) && other == bst) return;
  CAPTURE(one, other);
  Rig rig({one, other}, threads);
  rig.scatter({"x", "y", "z"}, 1);

  // What each thread put in, less what it took out.
  std::vector<Mark> balances(threads);
  race(threads, [&](int thread) {
    Client& client = rig.client(thread);
    Random random(static_cast<std::uint64_t>(thread));
    Mark balance = 0;
    for (int turn = 0; turn < 15'000; ++turn) {
      const Name name{job(random.below(keys)).key, random.below(2U)};
      const Name target{job(random.below(keys)).key, random.below(2U)};
      const Mark mark = 1 + random.next() / 2;
      switch (random.below(5)) {
        case 0: balance += client.add(name, mark) == absent ? mark : 0; break;
        case 1: balance += mark - client.set(name, mark); break;
        case 2: balance -= client.remove(name); break;
        default: balance -= name == target ? 0 : client.move(name, target, true).target;
      }
      // Too many for the smallest table alone, so that tables go back and forth.
      if (turn % 32 == 0) client.maintain(random.one_in(2) ? 6 * smallest_table : too_few_keys, name.index);
      if (turn % 1024 == 0) client.list("job:", 5);
    }
    balances[static_cast<std::size_t>(thread)] = balance;
  });

  Mark held = 0;
  for (const std::size_t index : {0U, 1U}) {
    for (std::size_t number = 0; number < keys; ++number) held += rig.body().get({job(number).key, index});
  }
  CHECK(held == std::accumulate(balances.begin(), balances.end(), Mark{0}));
  CHECK(rig.flaws_to_the_end() == "");
}

}  // namespace skerry::test
