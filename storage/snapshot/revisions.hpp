// Finds the records of a live save that later ones have superseded, before any is loaded.
//
// Loading a record only to replace or remove it later would take room that the saved state never needed. This reads
// the whole file once more, and keeps 24 bytes for each revision. A file with none is not read.
#pragma once

#include <array>
#include <compare>
#include <cstdint>
#include <string_view>
#include <vector>

#include "storage/snapshot/format.hpp"

namespace skerry::storage::snapshot {

class Revisions {
 public:
  // Throws std::runtime_error if the file is damaged.
  Revisions(int file, const Header& header);

  [[nodiscard]] bool supersede(const Record& record) const;

 private:
  using Digest = std::array<std::uint64_t, 2>;  // Of a key. With 128 bits, no two keys share one by chance.

  struct Rereading {
    Digest key;
    std::uint64_t record;

    auto operator<=>(const Rereading&) const = default;
  };

  static Digest digest_of(std::string_view key);

  std::vector<Rereading> rereadings_;      // Sorted.
  std::vector<std::uint64_t> last_flush_;  // By namespace: the number of its last flush record.
};

}  // namespace skerry::storage::snapshot
