#include "storage/flash/appender.hpp"

#include <array>
#include <bit>
#include <cstring>
#include <utility>

namespace skerry::storage::flash {
namespace {

// Twice this much waits in the kernel's memory to be written, at most. A container is charged for that.
constexpr std::size_t write_behind_bytes = 64 * page_size;
constexpr int tries_per_write = 3;

}  // namespace

bool Appender::fits(std::size_t size) const {
  return region_ && buffer_start_ + buffered_ + size + FlashLink::checksum_size <= volume_.regions()[*region_].size;
}

FlashPlace Appender::begin(std::size_t size) {
  if (region_ && !fits(size)) {
    flush();
    // The next region may be in another file.
    if (unsynced_ > 0 && volume_.files().size() > 1) unsynced_ = write_behind_bytes;
    write(*region_, {});
    regions_.close(*region_, buffer_start_ + buffered_);
    region_.reset();
  }
  if (!region_) {
    region_ = regions_.open();
    buffer_start_ = buffered_ = 0;
  }
  const FlashPlace place(regions_.serial(*region_), *region_, static_cast<std::uint32_t>(buffer_start_ + buffered_),
                         static_cast<std::uint32_t>(size));
  checksum_.begin(place);
  return place;
}

void Appender::add(std::string_view bytes) {
  checksum_.add(bytes);
  copy(bytes);
}

void Appender::end() {
  const auto bytes = std::bit_cast<std::array<char, FlashLink::checksum_size>>(checksum_.result());
  copy({bytes.data(), bytes.size()});
  volume_.figures.add(Figure::values_written);
}

void Appender::copy(std::string_view bytes) {
  while (!bytes.empty()) {
    const std::size_t count = bytes.copy(buffer_.last()->data + buffered_, page_size - buffered_);
    bytes.remove_prefix(count);
    buffered_ += count;
    has_unwritten_ = true;
    if (buffered_ == page_size) write_buffer();
  }
}

void Appender::flush() {
  if (has_unwritten_) write_buffer();
}

// A last block that is only partly full stays in the buffer, and is written again with what follows it.
void Appender::write_buffer() {
  char* const bytes = buffer_.last()->data;
  const std::size_t whole = buffered_ / block_size * block_size;
  const std::size_t padded = whole == buffered_ ? whole : whole + block_size;
  std::memset(bytes + buffered_, 0, padded - buffered_);
  has_unwritten_ = false;
  write(region_.value(), {bytes, padded});  // NOLINT(bugprone-unchecked-optional-access): begin() has opened one
  volume_.figures.add(Figure::bytes_written, static_cast<std::int64_t>(whole));
  buffered_ -= whole;
  buffer_start_ += whole;
  std::memmove(bytes, bytes + whole, buffered_);
}

void Appender::write(std::uint16_t region, std::span<const char> bytes) try {
  const DiskCall call(link_);
  const Volume::Extent& extent = volume_.regions()[region];
  DiskFile& disk = *volume_.files()[extent.file].disk;
  for (int tries = 1; !bytes.empty(); ++tries) {
    try {
      disk.write(bytes, extent.start + buffer_start_);
      unsynced_ += std::exchange(bytes, {}).size();
    } catch (const std::system_error&) {
      if (tries == tries_per_write) throw;
    }
  }
  if (unsynced_ < write_behind_bytes) return;
  unsynced_ = 0;
  disk.write_behind();
  regions_.note_written(region);
} catch (const std::system_error& error) {
  region_.reset();
  regions_.set_aside(region, error);
  throw;
}

}  // namespace skerry::storage::flash
