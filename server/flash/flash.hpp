// Opens the flash tier that the settings ask for, and says so in the log.
#pragma once

#include <memory>

#include "config/settings.hpp"
#include "storage/flash/tier.hpp"

namespace skerry::server {

// Null if there is none, or if this is only a check of the settings. Throws std::runtime_error, with a line for the
// user.
std::unique_ptr<storage::flash::Tier> open_flash(const config::Settings& settings, storage::Store& store);

// Starts its threads.
void start_flash(const config::Settings& settings, const storage::Store& store, storage::flash::Tier& tier);

}  // namespace skerry::server
