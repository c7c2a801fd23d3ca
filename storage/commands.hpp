// What can be asked of a Store, and how it answers.
#pragma once

#include <cstdint>
#include <optional>

#include "storage/clock.hpp"
#include "storage/memory/item.hpp"

namespace skerry::storage {

enum class Outcome : std::uint8_t {
  done,
  absent,        // No live item has the key.
  present,       // The key that had to be free is taken.
  cas_mismatch,  // The item's CAS value is not the one expected.
  not_a_number,
  too_large,   // The item would pass Options::max_item_size, or its key would not have 1 to max_key_size bytes.
  unordered,   // The command needs an ordered index.
  needs_room,  // Nothing has changed. Unpin, call make_room(), and ask again.
  unfinished,  // It has done a slice of cleaning up or copying and nothing else. Ask again.
  refused,     // Nothing has changed, and Result::refusal says why. Only queues, journals and flash cause it.
};

enum class Refusal : std::uint8_t {
  none,
  // A command answers needs_room for these two.
  not_yet,  // A save or the journal has to catch up first.
  no_heap,

  journal_failing,
  ticket_used,   // The job that was taken with this ticket is done, or has been returned.
  reserved_key,  // Nothing may be stored under a queue's `take` or `about` keys.
  long_job_key,
  too_many_queues,
  // The command needs the value of Result::item, which is a stub. Read that, call bring_back(), and ask again.
  on_flash,
};

struct Result {
  Outcome outcome = Outcome::done;
  Refusal refusal = Refusal::none;
  const Item* item = nullptr;   // What was read or written. Valid until the pin ends.
  Time expiry = never;          // Its expiry after the command...
  Time earlier_expiry = never;  // ...and before it.
  bool created = false;         // There was no item before.
  bool fetched_before = false;  // It had been read since it was stored.
  bool won = false;             // This client is the one that should refresh it.
  std::uint64_t number = 0;     // A counter's new value.
};

struct CasRule {
  std::optional<std::uint64_t> expected = std::nullopt;
  std::optional<std::uint64_t> chosen = std::nullopt;  // For the new item, instead of the next in sequence.
};

// A read that may also change the item.
struct Fetch {
  std::optional<Time> touch = std::nullopt;
  std::optional<Time> vivify = std::nullopt;  // On a miss, win an empty item with this expiry.
  std::optional<std::uint64_t> vivify_cas = std::nullopt;
  bool contends = false;  // Try to win a stale item, or one that expires before `refresh_before`.
  Time refresh_before = never;
  bool refresh_sees_touch = false;  // Judge by the new expiry.
  bool counts_as_use = true;        // For eviction, and for `fetched`.
  bool takes = false;               // If the key is a queue's ticket that has no job, take the next one.
  bool counts_miss = true;          // Not if the client is going to ask again.
  bool absolute = false;            // As in Write.
};

enum class WriteMode : std::uint8_t { set, add, replace, append, prepend };

struct Write {
  WriteMode mode = WriteMode::set;
  Value value = {};
  std::uint32_t flags = 0;
  Time expiry = never;
  CasRule cas = {};
  bool vivify = false;      // An append or prepend to nothing stores the value.
  bool invalidate = false;  // An older CAS value than the item's stores the value as stale.
  // The expiry was given as a Unix time. Otherwise a queue counts its seconds from this very moment.
  bool absolute = false;
};

struct Adjustment {
  std::uint64_t delta = 1;
  bool increment = true;  // Increments wrap at 2^64. Decrements stop at 0.
  CasRule cas = {};
  std::optional<Time> touch = std::nullopt;
  std::optional<Time> vivify = std::nullopt;  // On a miss, store `initial` with this expiry.
  std::uint64_t initial = 0;
};

struct Removal {
  CasRule cas = {};
  bool invalidate = false;  // Mark the item stale instead.
  bool keep_key = false;    // Empty its value instead, with these flags and this expiry.
  std::uint32_t flags = 0;
  std::optional<Time> expiry = std::nullopt;
};

struct Move {
  bool replace = false;
  std::optional<std::uint64_t> expected_cas = std::nullopt;
  std::optional<Time> expiry = std::nullopt;
  bool absolute = false;  // As in Write.
};

enum class Room : std::uint8_t {
  made,
  soon,  // Memory is on its way back, or there is more to reclaim. Let others run, then call again.
  none,
};

}  // namespace skerry::storage
