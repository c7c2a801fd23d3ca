// A Store on a clock that the test moves, and a client that uses it as the server does.
#pragma once

#include <fmt/format.h>

#include <array>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "storage/store.hpp"
#include "tests/storage/kinds.hpp"
#include "tests/support/fake_clock.hpp"

namespace skerry::test {

using storage::Accessor;
using storage::IndexKind;
using storage::mebibyte;
using storage::never;
using storage::Outcome;
using storage::page_size;
using storage::Result;
using storage::Room;
using storage::Time;
using storage::WriteMode;

// Bytes that depend on the seed and on their place, so that a piece out of order shows.
inline std::string bytes_of(std::size_t size, std::uint64_t seed = 0) {
  constexpr std::size_t period = 251;
  std::string bytes;
  bytes.reserve(size + period);
  for (std::size_t at = 0; at < std::min(size, period); ++at) bytes += static_cast<char>('a' + (seed + at * at) % 23);
  while (bytes.size() < size) bytes.append(bytes, 0, std::min(bytes.size(), size - bytes.size()));
  return bytes;
}

// A Result that outlives its pin. needs_room means that the command was refused.
struct Answer {
  Outcome outcome = Outcome::absent;
  std::string key = {};
  std::string value = {};
  std::uint32_t flags = 0;
  Time expiry = never;
  std::uint64_t cas = 0;
  std::uint64_t number = 0;
  storage::Refusal refusal = storage::Refusal::none;

  static Answer of(const Result& result) {
    Answer answer{
        .outcome = result.outcome, .expiry = result.expiry, .number = result.number, .refusal = result.refusal};
    if (result.item == nullptr) return answer;
    answer.key = result.item->key();
    answer.value = result.item->value().to_string();
    answer.flags = result.item->flags();
    answer.cas = result.item->cas();
    return answer;
  }

  [[nodiscard]] bool done() const { return outcome == Outcome::done; }
  [[nodiscard]] bool refused() const { return outcome == Outcome::needs_room; }
};

// The fuzz program also has the Client of tests/server/, and the linker must tell the two apart.
inline namespace of_store {

class Client {
 public:
  Client(storage::Store& store, int thread)
      : accessor(store.accessor(static_cast<std::size_t>(thread))), alone_(store.options().threads == 1) {}

  // One try, without making room.
  template <class Command>
  Answer attempt(const Command& command) {
    const auto pin = accessor.pin();
    return Answer::of(command());
  }

  template <class Command>
  Answer run(const Command& command) {
    for (int tries = 0;; ++tries) {
      Answer answer = attempt(command);
      if (answer.outcome == Outcome::unfinished) continue;
      if (!answer.refused()) {
        if (replenishes) accessor.replenish();
        return answer;
      }
      if (!wait(accessor.make_room(), tries)) return answer;
    }
  }

  Answer get(std::string_view key) {
    return attempt([&] {
      const storage::Item* item = accessor.get(accessor.locate(key));
      return item == nullptr ? Result{.outcome = Outcome::absent} : Result{.item = item, .expiry = item->expiry()};
    });
  }
  bool has(std::string_view key) {
    return attempt([&] { return accessor.inspect(accessor.locate(key)); }).done();
  }
  Answer fetch(std::string_view key, const storage::Fetch& fetch) {
    return run([&] { return accessor.fetch(accessor.locate(key), fetch); });
  }
  Answer touch(std::string_view key, Time expiry) { return fetch(key, {.touch = expiry}); }

  Answer write(std::string_view key, std::string_view value, storage::Write write) {
    write.value = {.first = value};
    return run([&] { return accessor.write(accessor.locate(key), write); });
  }
  Answer set(std::string_view key, std::string_view value, Time expiry = never) {
    return write(key, value, {.expiry = expiry});
  }
  // As write(), with the value gathered in pages first.
  Answer upload(std::string_view key, std::string_view value, storage::Write write = {}) {
    const storage::Key located = accessor.locate(key);
    storage::ValueBuilder builder = accessor.start_upload(located);
    std::string_view rest = value;
    for (int tries = 0; rest.remove_prefix(builder.add(rest)), !rest.empty(); ++tries) {
      if (!wait(accessor.make_room(located, value.size()), tries)) return {.outcome = Outcome::needs_room};
    }
    write.value = builder.value();
    return run([&] { return accessor.write(located, write); });
  }
  Answer adjust(std::string_view key, const storage::Adjustment& adjustment = {}) {
    return run([&] { return accessor.adjust(accessor.locate(key), adjustment); });
  }
  Answer remove(std::string_view key, const storage::Removal& removal = {}) {
    return run([&] { return accessor.remove(accessor.locate(key), removal); });
  }
  Answer move(std::string_view from, std::string_view to, const storage::Move& move = {}) {
    return run([&] { return accessor.move(accessor.locate(from), accessor.locate(to), move); });
  }
  Answer claim(std::string_view from, std::string_view to, std::optional<Time> expiry = std::nullopt) {
    return run([&] { return accessor.claim(from, to, expiry); });
  }

  std::vector<std::string> scan(std::string_view prefix, std::size_t limit = 100) {
    std::vector<std::string> keys;
    std::vector<storage::Item*> items;
    for (storage::Range range = accessor.range(prefix); range.cursor;) {
      const auto pin = accessor.pin();
      accessor.scan(range, limit, items);
      for (const storage::Item* item : items) keys.emplace_back(item->key());
    }
    return keys;
  }
  std::uint64_t remove_range(std::string_view prefix) {
    std::uint64_t removed = 0;
    for (storage::Range range = accessor.range(prefix); range.cursor;) {
      removed += run([&] { return accessor.remove_range(range); }).number;
    }
    return removed;
  }
  void flush_all(Time at = never) {
    while (!try_flush_all(at)) sync::relax();
  }
  bool try_flush_all(Time at = never) {
    const auto pin = accessor.pin();
    return accessor.flush_all(at);
  }
  bool flush(std::uint32_t space) {
    const auto pin = accessor.pin();
    return accessor.flush(space);
  }
  storage::Contents contents(std::uint32_t space) {
    const auto pin = accessor.pin();
    return accessor.contents(space);
  }

  Accessor& accessor;
  bool replenishes = true;  // False leaves all reclaiming to make_room().

 private:
  // A thread that is alone waits for nobody, so its waits can be counted.
  bool wait(Room room, int tries) const {
    if (alone_ && tries == 100) throw std::runtime_error("make_room() neither makes room nor gives up");
    if (room == Room::soon) sync::relax();
    return room != Room::none;
  }

  bool alone_;
};

}  // namespace of_store

struct Fixture {
  explicit Fixture(storage::Options options) : store(seeded(std::move(options)), clock) {}

  static storage::Options seeded(storage::Options options) {
    options.seed = options.seed.value_or(1);
    return options;
  }

  // A few seconds of housekeeping, while no other thread is at work.
  void settle() {
    for (int second = 0; second < 6; ++second) {
      clock.tick();
      for (std::size_t thread = 0; thread < store.options().threads; ++thread) {
        for (int slices = 0; store.accessor(thread).keep_house(); ++slices) {
          if (slices == 10'000) throw std::runtime_error("keep_house() never ends");
        }
      }
    }
  }

  // Settles, and says what is wrong with the books, if anything: every page has one use, and every live byte one owner.
  std::string audit() {
    settle();
    std::map<storage::Pool*, std::size_t> live_bytes;
    for (std::uint32_t space = 0; space < store.namespaces().size(); ++space) {
      live_bytes[&pool(space)] += record_bytes(space);
    }
    std::string flaws;
    for (const auto& [owner, records] : live_bytes) {
      using enum storage::PageUse;
      const storage::Budget& budget = owner->budget;
      const std::size_t whole_pages = budget.used_for(value) + budget.used_for(index);
      if (budget.leaving() != 0) flaws += "retired pages stay; ";
      if (budget.used() != owner->allocator.segments() + whole_pages) flaws += "a page has no use; ";
      if (budget.evicts()) continue;
      // Flushed items are charged until their room is wanted.
      const std::size_t expected = records + whole_pages * page_size;
      const bool balanced = owner->flushed_bytes.load() > 0 ? budget.held() >= expected : budget.held() == expected;
      if (!balanced) flaws += fmt::format("{} bytes are charged for {}; ", budget.held(), expected);
    }
    return flaws;
  }

  [[nodiscard]] storage::Pool& pool(std::size_t space = 0) const { return *store.namespaces()[space].pool; }
  [[nodiscard]] std::uint64_t total(Event event) { return store.totals()[event]; }

  FakeClock clock;
  storage::Store store;
  Client client{store, 0};

 private:
  std::size_t record_bytes(std::uint32_t space) {
    std::size_t bytes = 0;
    std::vector<storage::Item*> items;
    for (storage::Range range{.space = space}; range.cursor;) {
      const auto pin = client.accessor.pin();
      client.accessor.scan(range, SIZE_MAX, items);
      for (const storage::Item* item : items) bytes += item->unsplit_size();
    }
    return bytes;
  }
};

}  // namespace skerry::test
