// The files that a start must look at beside its own journal and snapshot, so that it drops no item unnoticed.
//
// What fails throws std::runtime_error, with a line for the user.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "config/settings.hpp"
#include "storage/snapshot/loader.hpp"

namespace skerry::server {

// Each of these three leaves the folder's name out of its message.
void make_folder(const std::string& folder, bool with_parents);
// Stands in for that.
void check_folder(const std::string& folder, bool with_parents);
// Whether the file or folder is there, this user may read it, and no server holds the lock.
bool is_free_to_read(const std::string& path, const std::string& lock_path);

// Throws if there are items in a journal that other settings would have used.
void check_unused_journals(const config::Settings& settings, const storage::Clock& clock);

// Release 1's Compose file and chart saved to `snapshot` in the folder that is now their --data-dir. This loads that
// file's durable namespaces, but for those that `choose_skipped` gives for its identity. None skips the whole file.
void load_earlier_snapshot(const std::string& folder, storage::Store& store,
                           const std::function<std::optional<std::vector<bool>>(std::uint64_t)>& choose_skipped);

// For --restore. It only reads the file.
storage::snapshot::Restored load_backup(const config::Settings& settings, storage::Store& store);

}  // namespace skerry::server
