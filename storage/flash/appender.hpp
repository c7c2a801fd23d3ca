// Appends values to the open region, through a buffer of one page.
//
// Threads: the writer's.
// Invariant: a value may be given a stub only after flush() has returned. What fails throws std::system_error, and then
//            none since the last flush() may.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "storage/flash/regions.hpp"
#include "storage/memory/value.hpp"

namespace skerry::storage::flash {

class Appender {
 public:
  Appender(Volume& volume, FlashLink& link, Regions& regions, Chain buffer)
      : volume_(volume), link_(link), regions_(regions), buffer_(std::move(buffer)) {}

  // Whether a value fits in the open region, or else there is a free one.
  [[nodiscard]] bool has_room_for(std::size_t size) const { return fits(size) || regions_.can_open(); }
  // There must be room for it. Then add() all its bytes, and end() it.
  FlashPlace begin(std::size_t size);
  void add(std::string_view bytes);
  void end();
  void flush();

 private:
  [[nodiscard]] bool fits(std::size_t size) const;
  void copy(std::string_view bytes);
  void write_buffer();
  void write(std::uint16_t region, std::span<const char> bytes);

  Volume& volume_;
  FlashLink& link_;
  Regions& regions_;
  const Chain buffer_;
  Checksum checksum_;
  std::optional<std::uint16_t> region_;
  std::size_t buffer_start_ = 0;  // In the region.
  std::size_t buffered_ = 0;
  bool has_unwritten_ = false;
  std::size_t unsynced_ = 0;  // Bytes since the last write-behind.
};

}  // namespace skerry::storage::flash
