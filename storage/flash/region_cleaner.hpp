// Empties one region at a time, by writing its live values again or by evicting their items.
//
// While some region is at least a quarter dead, the emptiest is compacted and nothing is lost. Otherwise the oldest is
// evicted, but for up to a quarter of it that has been read. The file holds no keys, so it finds the stubs in memory.
//
// Threads: the writer's.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "storage/engine/accessor.hpp"
#include "storage/flash/demoter.hpp"

namespace skerry::storage::flash {

class RegionCleaner {
 public:
  struct Parts {
    Accessor& accessor;
    const std::vector<Pool*>& pools;
    Volume& volume;
    FlashLink& link;
    Regions& regions;
    Appender& appender;
  };

  RegionCleaner(const Parts& parts, Chain buffer) : parts_(parts), buffer_(std::move(buffer)) {}

  [[nodiscard]] bool is_under_way() const { return region_.has_value(); }
  // A short step. It begins on another region if need be. A failed write throws.
  Step step();

 private:
  struct Stub {
    std::string key;
    FlashPlace place;
    bool was_read;
    FlashPlace copy = {};
  };

  bool choose_region();
  void begin_pool(std::uint16_t region);
  Step find_stubs(std::uint16_t region);
  void settle_stubs();
  [[nodiscard]] bool keeps(const Stub& stub, std::size_t allowance) const;
  // None if the value cannot be read.
  FlashPlace rewrite(FlashPlace from);

  const Parts parts_;
  const Chain buffer_;
  Checksum checksum_;
  std::optional<std::uint16_t> region_;
  bool compacts_ = false;
  bool has_evicted_ = false;
  std::size_t allowance_ = 0;  // The bytes that it may still write for this region.
  std::size_t pool_ = 0;
  std::vector<Stub> stubs_;  // Found and not yet settled. The last is the next.
};

}  // namespace skerry::storage::flash
