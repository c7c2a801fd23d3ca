// Loads a snapshot that is not the server's own --snapshot, and so is only read.
//
// What fails throws std::runtime_error, with a line for the user.
#pragma once

#include <cstddef>
#include <cstdint>

#include "config/settings.hpp"
#include "server/persistence/journaling.hpp"
#include "storage/snapshot/loader.hpp"

namespace skerry::server {

// Release 1's Compose file and chart saved to `snapshot` in the folder that is now their --data-dir. This loads that
// file's kept items, unless the journal has had them already.
void import_earlier_snapshot(const config::Settings& settings, storage::Store& store, Journaling& journaling);

// For --restore.
storage::snapshot::Restored import_backup(const config::Settings& settings, storage::Store& store);

// How many items the namespace has, while no thread changes it.
std::uint64_t items_in(const storage::Store& store, std::size_t space);

}  // namespace skerry::server
