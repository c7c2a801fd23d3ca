// One file of the flash tier, and how it is opened.
//
// What fails throws std::runtime_error, with a line for the user that leaves out the file's name.
#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "storage/flash/format.hpp"

namespace skerry::storage::flash {

struct TierFile {
  std::string name;  // For the log.
  std::uint64_t size;
  std::unique_ptr<DiskFile> disk;
  bool is_empty = false;  // It has no header yet.
};

// Creates it if need be, makes it its owner's alone, and locks it. It changes none of its bytes.
TierFile open_file(const std::string& path, std::uint64_t size);
// Throws where open_file() or its header would, but for the lock. It creates nothing.
void check_file(const std::string& path);

}  // namespace skerry::storage::flash
