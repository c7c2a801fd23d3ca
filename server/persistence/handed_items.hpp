// The items that a restart in place hands from one program to the next, as a snapshot of the paused Store.
//
// With --snapshot FILE that is FILE.restart, which a later start finds if neither program got as far as serving.
// Otherwise it has no name, and lies in the data folder if there is one, or else in memory.
//
// What fails throws std::runtime_error, with a line for the user.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "base/file.hpp"
#include "config/settings.hpp"
#include "server/persistence/journaling.hpp"
#include "storage/store.hpp"

namespace skerry::server {

struct HandedItems {
  int file = -1;
  std::uint64_t unissued_cas = 0;
  // Of the program that saved them.
  std::string snapshot_file = {};
  std::string journal_folder = {};
  std::vector<std::string> durable_namespaces = {};
};

// No thread may be using the Store. The file is left open for good. `cas_ceiling` is that of any --snapshot.
HandedItems hand_items(const config::Settings& settings, storage::Store& store, std::uint64_t cas_ceiling);

// The FILE.restart of a restart that never ended, if it is whole and nobody has used FILE since. `file` keeps it open.
std::optional<HandedItems> find_left_items(const config::Settings& settings, File& file);

// Into a Store that has only what the journal has. `journaling` is null if there is nowhere to write.
storage::snapshot::Restored load_handed_items(const HandedItems& items, storage::Store& store, Journaling* journaling);

// Before the Store changes, as the file is then out of date.
void remove_handed_file(const std::string& snapshot_file);

// Whether two settings name one file or folder.
bool is_same_place(const std::string& one, const std::string& other);

}  // namespace skerry::server
