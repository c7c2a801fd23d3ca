// The values of the flash tier for the table of figures.
#pragma once

#include <cstdint>

#include "protocol/figure.hpp"
#include "storage/flash/tier.hpp"

namespace skerry::server {

// On any thread. It takes no pin and no lock.
std::uint64_t read_flash(storage::flash::Tier& tier, protocol::FlashValue value);

}  // namespace skerry::server
