// Opens the flash tier that the settings ask for, and says so in the log.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>

#include "config/settings.hpp"
#include "storage/flash/tier.hpp"

namespace skerry::server {

// Null if there is none, or if this is only a check of the settings. Throws std::runtime_error, with a line for the
// user.
std::unique_ptr<storage::flash::Tier> open_flash(const config::Settings& settings, storage::Store& store);

// For the tier. To memcached, an ext_item_age of 0 means as soon as possible, and to the tier it would mean never.
constexpr storage::Time flash_item_age(std::uint32_t seconds) { return std::max<std::uint32_t>(seconds, 1); }

// Starts its threads.
void start_flash(const config::Settings& settings, const storage::Store& store, storage::flash::Tier& tier);

}  // namespace skerry::server
