// The Store that the journal's tests and its fuzz target use, and how they compare two of them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <map>
#include <string>

#include "storage/journal/journal.hpp"

namespace skerry::test {

// A few dozen changes fill a file.
inline constexpr storage::journal::Tuning small_tuning{
    .batch = 1024, .file = 16 * 1024, .ahead = 2048, .reserve = 4096, .slice = 256, .cas_values = 64};

// `table` and `tree` are durable, `jobs` is a durable queue, and `kept` and the default namespace are not durable.
storage::Options durable_options(std::size_t threads = 1);

// All that must survive of an item. Its times are Unix times.
struct Survivor {
  bool operator==(const Survivor&) const = default;

  std::string description;
  std::uint64_t cas;
  std::int64_t expiry;
};
using DurableItems = std::map<std::string, Survivor>;  // By key.

// Expired ones too. No other thread may be using the Store.
DurableItems durable_items(storage::Store& store);
// One line for each that has not expired by then.
std::string to_text(const DurableItems& items, std::int64_t unix_now);

}  // namespace skerry::test
