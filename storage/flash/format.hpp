// The bytes of a flash file: one page of header, then regions of values. See docs/internals/flash.md.
//
// What fails throws std::runtime_error, with a line for the user that leaves out the file's name.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "storage/journal/disk.hpp"
#include "storage/memory/flash_place.hpp"
#include "storage/memory/geometry.hpp"

namespace skerry::storage::flash {

using journal::DiskFile;

inline constexpr std::uint32_t newest_version = 1;
inline constexpr std::size_t header_size = page_size;
// Every write begins and ends at a multiple of this, or the kernel would first read what it does not cover.
inline constexpr std::size_t block_size = page_size / 16;

struct Header {
  // Of a region that held values when the file was closed.
  struct Filling {
    std::uint64_t serial = 0;  // 0 if it held none.
    std::uint64_t order = 0;   // The regions of all files were filled in this order.
  };

  // For a new file, with regions that suit values of up to this size.
  static Header for_new_file(std::uint64_t file_size, std::size_t largest_value);

  std::uint64_t file_size = 0;
  std::uint32_t region_size = 0;
  std::vector<Filling> regions = {};
};

// The header has no regions if it is damaged. It throws if the file is not Skerry's, or is from a newer release.
Header read_header(DiskFile& file);
void write_header(DiskFile& file, const Header& header);

// What follows a value. It depends on the place too, so a value from any other place or time fails the check.
class Checksum {
 public:
  Checksum();
  Checksum(const Checksum&) = delete;
  Checksum& operator=(const Checksum&) = delete;
  ~Checksum();

  void begin(FlashPlace place);
  void add(std::string_view bytes);
  [[nodiscard]] std::uint64_t result() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

// `record` is a value and its checksum.
bool is_intact(FlashPlace place, std::span<const char> record);

}  // namespace skerry::storage::flash
