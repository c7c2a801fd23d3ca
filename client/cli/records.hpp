// Reads whole items from one node, and stores them on another.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "client/cli/link.hpp"

namespace skerry::cli {

struct Record {
  enum class Kind : std::uint8_t {
    item,
    stale,    // An item that `md I` has marked as out of date.
    delayed,  // A job under `later`. Its expiry is when it joins the line, and does not remove it.
  };

  Kind kind = Kind::item;
  std::string key = {};
  std::string value = {};
  std::uint32_t flags = 0;
  std::int64_t expiry = 0;  // Unix time by this machine's clock, or 0 for none.
  std::uint64_t cas = 0;    // On the node that it was read from.
  bool won = false;         // Reading it has won the right to recompute it.
};

std::int64_t unix_now();

// One entry a key, which is empty if the key has gone. Reading a `take` key that has no job would take one, unless its
// ticket is known as used. So pass one only straight after taken_jobs() has found it.
std::vector<std::optional<Record>> read_records(Link& link, std::span<const std::string> keys);
// Lets a client win the right to recompute what these reads have won. It changes those items' CAS values.
void give_up_wins(Link& link, std::span<const std::optional<Record>> records);

// What became of a Record that was to be stored.
struct Placement {
  enum class Outcome : std::uint8_t {
    stored,
    same,    // The key had this value and these flags already.
    in_use,  // The key has another value.
    refused,
  };

  Outcome outcome = Outcome::in_use;
  Record there = {};  // The key that was used, and its CAS value. For `same`, its kind and expiry too.
  std::string cause = {};
};

// One Placement a record. A job whose key holds another job gets a `~` ending, which is the same at every attempt.
std::vector<Placement> store_records(Link& link, std::span<const Record> records, client::IfTaken if_taken);
// The meta flags that store a record's flags and expiry.
std::string attributes_of(const Record& record);

}  // namespace skerry::cli
