// Fills a Store's durable namespaces from a journal. It changes no file.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "storage/journal/copied_items.hpp"
#include "storage/journal/reader.hpp"
#include "storage/store.hpp"

namespace skerry::storage::journal {

struct Recovered {
  Tail tail;
  Catalog catalog;
  std::uint64_t items = 0;
  // A namespace that has items in the journal but is not durable now, so that they were not loaded. Empty if none.
  std::string orphaned = {};
  std::uint64_t highest_cas = 0;  // Of any item in the journal.
  // Null unless the Tail's checkpoint has copied items and is not over. The Journal empties it when that is.
  std::shared_ptr<CopiedItems> copied = nullptr;
};

// The Store must be empty, and in use by no other thread. Afterwards a namespace may hold more than its quota.
// Throws std::runtime_error, with a line for the user that leaves out the folder's name, if the journal is damaged.
Recovered recover(Store& store, Disk& disk);

}  // namespace skerry::storage::journal
