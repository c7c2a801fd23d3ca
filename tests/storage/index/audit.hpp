// Reads an index's memory directly, and checks what must hold while no operation is under way.
#pragma once

#include <cstddef>
#include <string>

#include "tests/storage/index/rig.hpp"

namespace skerry::test {

struct Audit {
  std::string flaws;
  Contents contents;
  std::size_t nodes = 0;    // Branches, or overflow buckets.
  std::size_t depth = 0;    // The most of them on the way to one key.
  std::size_t buckets = 0;  // Of the newest table.
};

Audit audit(const storage::Index& index);
bool is_resizing(const storage::Index& index);

}  // namespace skerry::test
