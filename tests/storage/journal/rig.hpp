// A Store with a Journal on a simulated disk. The test calls the Journal's steps itself.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "storage/journal/journal.hpp"
#include "tests/storage/journal/durable_store.hpp"
#include "tests/storage/store/fixture.hpp"
#include "tests/support/random.hpp"
#include "tests/support/simulated_disk.hpp"

namespace skerry::test {

using storage::Durability;
using storage::Refusal;
using storage::journal::Journal;
using storage::journal::Tuning;

// How many seeds a test tries: so many, times SKERRY_SEEDS if that is set.
std::uint64_t seeds(std::uint64_t usual);

// One try at a command of any kind, on a few keys in each namespace of durable_options().
Result random_command(Accessor& store, Random& random);

// One life of a server. It has recovered, but has no Journal until begin().
struct Run : Fixture {
  explicit Run(storage::journal::Disk& folder, storage::Options options = durable_options(),
               std::int64_t unix_now = FakeClock::unix_start);

  Run& begin(const Tuning& tuning = small_tuning);
  // Each step once. False if none had anything to do.
  bool step();
  // Steps until all is synced, and no checkpoint is under way or due.
  void rest();
  // Stores and removes a key until a whole checkpoint has been made.
  void make_checkpoint();
  [[nodiscard]] std::string text() { return to_text(durable_items(store), clock.unix_now()); }

  // Each steps while the Journal puts the command off.
  template <class Command>
  Answer run(const Command& command) {
    for (int tries = 0; tries < 10'000; ++tries) {
      Answer answer = client.attempt(command);
      if (answer.outcome != Outcome::needs_room && answer.outcome != Outcome::unfinished) return answer;
      if (client.accessor.shortage().refusal == Refusal::not_yet) {
        rest();
      } else if (answer.refused() && client.accessor.make_room() == Room::none) {
        return answer;
      }
    }
    throw std::runtime_error("a command is put off for ever");
  }
  Answer set(std::string_view key, std::string_view value, Time expiry = never);
  Answer take(std::string_view ticket, std::optional<Time> lease = std::nullopt);
  Answer remove(std::string_view key);

  storage::journal::Disk& disk;
  storage::journal::Recovered recovered;
  std::optional<Journal> journal;
};

}  // namespace skerry::test
