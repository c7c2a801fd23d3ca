// The tier's files as one row of regions, and the reads from them.
//
// Threads: any. Nothing changes after it is made.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "storage/clock.hpp"
#include "storage/flash/figures.hpp"
#include "storage/flash/file.hpp"

namespace skerry::storage::flash {

class Volume {
 public:
  struct Extent {
    std::size_t file;
    std::uint64_t start;
    std::uint32_t size;
  };
  enum class Read : std::uint8_t { done, would_wait, failed };

  // A file keeps its regions if its size is the same. Throws std::runtime_error, naming the file, if one cannot be
  // used.
  Volume(std::vector<TierFile> files, std::size_t largest_value, const Clock& clock, Warn warn);

  [[nodiscard]] const std::vector<TierFile>& files() const { return files_; }
  [[nodiscard]] const Header& header_at_start(std::size_t file) const { return headers_[file]; }
  [[nodiscard]] const std::vector<Extent>& regions() const { return regions_; }
  [[nodiscard]] std::size_t smallest_region() const;
  [[nodiscard]] std::uint64_t size() const;
  // What a place of an earlier process is now. None if its region has been filled again, or is gone.
  [[nodiscard]] FlashPlace find_again(FlashPlace place) const;

  // Each reads a value and its checksum, and checks them. The caller keeps the region from being reused meanwhile.
  Read try_read(FlashPlace place, std::span<char> record);
  Read read(FlashPlace place, std::span<char> record);
  // Has the disk begin on them.
  void prefetch(FlashPlace place);
  // Reads a part of them, and leaves the check to the caller. False if it fails.
  bool read_part(FlashPlace place, std::size_t from, std::span<char> bytes);
  // Each counts a read that has failed. The log gets at most a line in ten seconds.
  void note_damage(FlashPlace place);
  void note_failed_read(FlashPlace place, std::string_view cause);

  void warn(std::size_t file, const std::string& line) const { warn_(files_[file].name, line); }

  Figures figures;

 private:
  Read check(FlashPlace place, std::span<const char> record);

  const std::vector<TierFile> files_;
  const Clock& clock_;
  const Warn warn_;
  std::vector<Header> headers_;
  std::vector<Extent> regions_;
  std::vector<std::pair<std::uint64_t, std::uint16_t>> by_serial_;  // The regions that held values at the start.
  std::atomic<Time> quiet_until_{0};
};

}  // namespace skerry::storage::flash
