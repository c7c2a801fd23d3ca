// How far a change must have got before it is answered.
#pragma once

#include <cstdint>

namespace skerry::storage {

// From the weakest to the strongest. The server's durable= calls them no, 1s and always.
enum class Durability : std::uint8_t {
  none,
  written,  // Handed to the kernel, so that it outlives the process.
  synced,   // On the disk, so that it outlives a power cut.
};

}  // namespace skerry::storage
