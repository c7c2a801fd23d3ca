// Makes a journal's files safe to write on from where a Reader found their end, or creates them.
#pragma once

#include <array>
#include <memory>

#include "storage/journal/reader.hpp"

namespace skerry::storage::journal {

using Files = std::array<std::unique_ptr<DiskFile>, 2>;

// `header` is for the Tail's file. Afterwards all that was read is on the disk, and nothing else can be read.
// A power cut at any point leaves a journal that needs no more than this again.
Files open_and_repair(Disk& disk, const Tail& tail, const FileHeader& header);

}  // namespace skerry::storage::journal
