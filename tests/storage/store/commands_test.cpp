// What each command does, one at a time.
#include <algorithm>
#include <map>
#include <set>

#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {
namespace {

constexpr std::size_t largest_item = 5 * page_size;
constexpr std::array<std::string_view, 3> prefixes{"k", "tree:k", "own:k"};  // By namespace.

// Sends random commands to a Store that never evicts, and to a std::map.
class Mirror : Fixture {
 public:
  Mirror(IndexKind kind, std::uint64_t seed)
      : Fixture({.memory = 4 * mebibyte,
                 .max_item_size = largest_item,
                 .evict = false,
                 .index = kind,
                 .namespaces = {{.name = "tree", .index = IndexKind::bst},
                                {.name = "own", .index = kind, .quota = 3 * mebibyte / 2}}}),
        random_(seed) {}

  void step() {
    constexpr std::array steps{&Mirror::write, &Mirror::write,  &Mirror::write,  &Mirror::write, &Mirror::get,
                               &Mirror::touch, &Mirror::adjust, &Mirror::remove, &Mirror::move,  &Mirror::claim};
    constexpr std::array rare_steps{&Mirror::tick, &Mirror::tick, &Mirror::scan, &Mirror::clear};
    (this->*(random_.one_in(20) ? any_of(rare_steps) : any_of(steps)))();
    if (storage::is_past(flush_at_, clock.now())) {
      items_.clear();
      flush_at_ = never;
    }
    std::erase_if(items_, [&](const auto& item) { return storage::is_past(item.second.expiry, clock.now()); });
  }

  void check_totals() {
    for (const auto& [event, count] : counts_) CHECK(total(event) == count);
    CHECK(total(Event::relocation) > 0);
    CHECK(total(Event::eviction) == 0);
    flush_at_ = never;
    client.flush_all();
    settle();
    CHECK(store.memory_in_use() == 0);
  }

 private:
  template <class List>
  List::value_type any_of(const List& list) {
    return list[random_.below(list.size())];
  }
  std::string any_key() { return fmt::format("{}{}", any_of(prefixes), random_.below(48)); }
  std::string any_prefix() { return fmt::format("{}{}", any_of(prefixes), random_.one_in(2) ? "" : "1"); }
  Time any_expiry() { return random_.one_in(2) ? never : clock.now() + random_.below(Time{8}); }
  std::string any_value() {
    if (random_.one_in(4)) return std::to_string(random_.below(100));
    const std::array<std::size_t, 6> sizes{0,
                                           random_.below<std::size_t>(200),
                                           random_.below<std::size_t>(200),
                                           random_.below(page_size),
                                           page_size * (1 + random_.below(2U)) - random_.below(64U),
                                           random_.below(3 * page_size)};
    return bytes_of(any_of(sizes), random_.next());
  }
  Answer* find(const std::string& key) { return items_.contains(key) ? &items_[key] : nullptr; }
  std::vector<std::string> keys_with(std::string_view prefix) const {
    std::vector<std::string> keys;
    for (const auto& item : items_) {
      if (item.first.starts_with(prefix)) keys.push_back(item.first);
    }
    return keys;
  }

  // Memory is tight, so that items are relocated.
  bool refused_rightly(const Answer& answer, const std::string& key) {
    const bool own = key.starts_with("own:");
    const std::size_t bytes = own ? client.contents(2).bytes : client.contents(0).bytes + client.contents(1).bytes;
    return answer.refused() && bytes > (own ? 8 : 20) * page_size;
  }

  static void expect(const Answer& answer, const Answer* item) {
    REQUIRE(answer.outcome == (item == nullptr ? Outcome::absent : Outcome::done));
    if (item == nullptr) return;
    REQUIRE((answer.key == item->key && answer.value == item->value));
    REQUIRE((answer.flags == item->flags && answer.expiry == item->expiry && answer.cas == item->cas));
  }
  void expect_stored(const Answer& answer, Answer item) {
    item.cas = answer.cas;
    expect(answer, &item);
    REQUIRE(issued_.insert(item.cas).second);
    REQUIRE(std::exchange(last_cas_[item.key], item.cas) < item.cas);
    items_[item.key] = item;
  }

  void get() {
    const std::string key = any_key();
    expect(client.get(key), find(key));
    ++counts_[items_.contains(key) ? Event::get_hit : Event::get_miss];
  }

  void touch() {
    const std::string key = any_key();
    const Time expiry = any_expiry();
    if (Answer* item = find(key)) item->expiry = expiry;
    expect(client.touch(key, expiry), find(key));
    ++counts_[items_.contains(key) ? Event::touch_hit : Event::touch_miss];
  }

  void write() {
    using enum WriteMode;
    const std::string key = any_key();
    const std::string value = any_value();
    const Answer* old = find(key);
    storage::Write write{.mode = any_of(std::array{set, set, set, add, replace, append, prepend}),
                         .flags = random_.below(2U) * 0xF00D,
                         .expiry = any_expiry()};
    if (write.mode == set && random_.one_in(4)) write.cas.expected = last_cas_[key] + random_.below(2U);
    const Answer answer = random_.one_in(3) ? client.upload(key, value, write) : client.write(key, value, write);

    if (refused_rightly(answer, key)) return;
    Answer item{.outcome = Outcome::done, .key = key, .value = value, .flags = write.flags, .expiry = write.expiry};
    if (old == nullptr) {
      if (write.cas.expected || (write.mode != set && write.mode != add)) item.outcome = Outcome::absent;
    } else if (write.mode == add) {
      item.outcome = Outcome::present;
    } else if (write.mode == append || write.mode == prepend) {
      item = *old;
      item.value.insert(write.mode == append ? item.value.size() : 0, value);
      if (!store.options().fits(key.size(), item.flags, item.value.size())) item.outcome = Outcome::too_large;
    } else if (write.cas.expected.value_or(old->cas) != old->cas) {
      item.outcome = Outcome::cas_mismatch;
    }
    REQUIRE(answer.outcome == item.outcome);
    ++counts_[Event::store_request];
    if (write.cas.expected) ++counts_[item.done() ? Event::cas_hit : old ? Event::cas_mismatch : Event::cas_miss];
    if (!item.done()) return;
    ++counts_[Event::item_stored];
    expect_stored(answer, item);
  }

  void adjust() {
    const std::string key = any_key();
    const storage::Adjustment by{.delta = random_.below(100U), .increment = random_.one_in(2)};
    const Answer answer = client.adjust(key, by);
    if (!items_.contains(key)) {
      ++counts_[by.increment ? Event::incr_miss : Event::decr_miss];
      return expect(answer, nullptr);
    }
    Answer item = items_[key];
    if (item.value.empty() || item.value.find_first_not_of("0123456789") != std::string::npos) {
      REQUIRE(answer.outcome == Outcome::not_a_number);
      return;
    }
    const std::uint64_t before = std::stoull(item.value);
    REQUIRE(answer.number == (by.increment ? before + by.delta : before - std::min(before, by.delta)));
    item.value = std::to_string(answer.number);
    expect_stored(answer, item);
    ++counts_[by.increment ? Event::incr_hit : Event::decr_hit];
  }

  void remove() {
    const std::string key = any_key();
    ++counts_[items_.contains(key) ? Event::delete_hit : Event::delete_miss];
    REQUIRE(client.remove(key).outcome == (items_.erase(key) == 1 ? Outcome::done : Outcome::absent));
  }

  void expect_moved(const Answer& answer, const std::string& from, const std::string& to, const storage::Move& move) {
    if (!items_.contains(from)) return expect(answer, nullptr);
    if (from[0] != to[0] && refused_rightly(answer, to)) return;
    if (items_.contains(to) && !move.replace) {
      REQUIRE(answer.outcome == Outcome::present);
      return;
    }
    if (from == to) return expect(answer, find(from));
    Answer item = items_.extract(from).mapped();
    item.key = to;
    item.expiry = move.expiry.value_or(item.expiry);
    expect_stored(answer, item);
    ++counts_[Event::move];
  }

  void move() {
    const std::string from = any_key();
    const std::string to = any_key();
    const storage::Move move{.replace = random_.one_in(2)};
    expect_moved(client.move(from, to, move), from, to, move);
  }

  void claim() {
    const std::string_view from = any_of(prefixes);
    const std::string to(any_of(prefixes));
    const auto expiry = random_.one_in(2) ? std::optional(any_expiry()) : std::nullopt;
    const Answer answer = client.claim(from, to, expiry);
    const std::vector<std::string> keys = keys_with(from);
    if (from != "tree:k" && !is_ordered(store.options().index)) {
      REQUIRE(answer.outcome == Outcome::unordered);
    } else if (keys.empty()) {
      expect(answer, nullptr);
    } else {
      expect_moved(answer, keys[0], to + keys[0].substr(from.size()), {.expiry = expiry});
    }
  }

  void scan() {
    const std::string prefix = any_prefix();
    std::vector<std::string> keys = client.scan(prefix, 1 + random_.below(5U));
    if (!prefix.starts_with("tree:")) std::ranges::sort(keys);
    REQUIRE(keys == keys_with(prefix));
  }

  void tick() {
    clock.tick();
    if (random_.one_in(2)) client.accessor.keep_house();
  }

  void clear() {
    const auto space = random_.below(std::uint32_t{3});
    std::string prefix(prefixes[space]);
    switch (random_.below(24)) {
      case 0:
        flush_at_ = clock.now() + random_.below(Time{3});
        client.flush_all(flush_at_);
        ++counts_[Event::flush];
        return;
      case 1: REQUIRE(client.flush(space)); break;
      default: prefix += '2'; REQUIRE(client.remove_range(prefix) == keys_with(prefix).size());
    }
    for (const std::string& key : keys_with(prefix)) items_.erase(key);
  }

  Random random_;
  std::map<std::string, Answer> items_;
  Time flush_at_ = never;
  std::map<Event, std::uint64_t> counts_;
  std::set<std::uint64_t> issued_;
  std::map<std::string, std::uint64_t> last_cas_;
};

}  // namespace

TEST_CASE("every command agrees with a map, and is counted", "[store]") {
  const auto kind = GENERATE(from_range(all_kinds));
  const auto seed = GENERATE(1U, 2U);
  CAPTURE(kind, seed);
  Mirror mirror(kind, seed * 3 + static_cast<unsigned>(kind));
  for (int step = 0; step < 10'000; ++step) mirror.step();
  mirror.check_totals();
}

TEST_CASE("contents are true whichever thread changed them", "[store]") {
  Fixture fixture({.threads = 2, .namespaces = {{.name = "n"}}});
  Client other(fixture.store, 1);
  for (int number = 100; number < 400; ++number) fixture.client.set(fmt::format("n:{}", number), "seven..");
  other.remove_range("n:1");
  other.move("n:200", "moved");
  other.set("n:201", bytes_of(107));
  other.touch("n:202", fixture.clock.now() + 1);
  fixture.settle();

  CHECK(other.contents(0).items == 1);
  CHECK(other.contents(0).bytes == 28);
  CHECK(other.contents(1).items == 198);
  CHECK(other.contents(1).bytes == 198 * 28 + 100);
  CHECK(fixture.store.totals(1)[Event::unfetched_expiry] == 0);
  CHECK(fixture.store.totals(1)[Event::expiry] == 1);
  fixture.store.reset_totals();
  CHECK(fixture.total(Event::item_stored) == 0);
}

TEST_CASE("a key's CAS value rises as threads take turns, even across a delete", "[store]") {
  Fixture fixture({.threads = 3});
  Random random(1);
  std::uint64_t last = 0;
  for (int turn = 0; turn < 5000; ++turn) {
    Client client(fixture.store, random.below(3));
    if (random.one_in(2)) client.remove("key");
    const std::uint64_t cas = client.set("key", "value").cas;
    REQUIRE(std::exchange(last, cas) < cas);
  }
}

TEST_CASE("only one reader wins a missing, stale or ageing item", "[store]") {
  Fixture fixture({});
  Client& client = fixture.client;
  const auto wins = [&](const storage::Fetch& fetch) {
    const auto pin = client.accessor.pin();
    return client.accessor.fetch(client.accessor.locate("key"), fetch).won;
  };
  storage::Fetch fetch{.vivify = 50, .contends = true};
  SECTION("missing") {}
  SECTION("stale") {
    client.set("key", "value");
    CHECK_FALSE(wins(fetch));
    client.remove("key", {.invalidate = true});
  }
  SECTION("ageing") {
    client.set("key", "value", 10);
    fetch.refresh_before = 11;
  }
  CHECK(wins(fetch));
  CHECK_FALSE(wins(fetch));
}

TEST_CASE("a claim gets past any number of expired jobs, and makes no key too long", "[store]") {
  Fixture fixture({.index = IndexKind::bst});
  for (int job = 1000; job < 2000; ++job) fixture.client.set(fmt::format("todo{}", job), "", fixture.clock.now() + 1);
  fixture.client.set("todo9", "live");
  fixture.clock.tick();

  CHECK(fixture.client.claim("todo", std::string(storage::max_key_size, 'x')).outcome == Outcome::too_large);
  CHECK(fixture.client.claim("todo", "doing").key == "doing9");
}

}  // namespace skerry::test
