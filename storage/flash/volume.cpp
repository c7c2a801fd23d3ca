#include "storage/flash/volume.hpp"

#include <algorithm>
#include <stdexcept>
#include <system_error>
#include <utility>

#include "base/heap.hpp"
#include "storage/memory/flash_link.hpp"

#include "storage/options.hpp"

namespace skerry::storage::flash {

Volume::Volume(std::vector<TierFile> files, std::size_t largest_value, const Clock& clock, Warn warn)
    : files_(std::move(files)), clock_(clock), warn_(std::move(warn)) {
  if (files_.empty() || files_.size() > max_flash_files)
    throw std::invalid_argument("a flash tier has 1 to " + std::to_string(max_flash_files) + " files");
  for (const TierFile& file : files_) {
    if (file.size < min_flash_file_size) throw std::invalid_argument(file.name + " is too small for a flash tier");
    Header header = file.is_empty ? Header() : read_header(*file.disk);
    const bool has_values = std::ranges::any_of(header.regions, &Header::Filling::serial);
    if (header.file_size != file.size || !has_values) header = Header::for_new_file(file.size, largest_value);
    for (std::size_t number = 0; number < header.regions.size(); ++number) {
      const std::uint64_t serial = header.regions[number].serial;
      if (serial != 0) by_serial_.emplace_back(serial, static_cast<std::uint16_t>(regions_.size()));
      regions_.push_back(
          {.file = headers_.size(), .start = header_size + number * header.region_size, .size = header.region_size});
    }
    headers_.push_back(std::move(header));
  }
  std::ranges::sort(by_serial_);
}

std::size_t Volume::smallest_region() const { return std::ranges::min(headers_, {}, &Header::region_size).region_size; }

std::uint64_t Volume::size() const {
  std::uint64_t total = 0;
  for (const TierFile& file : files_) total += file.size;
  return total;
}

FlashPlace Volume::find_again(FlashPlace place) const {
  const auto found = std::ranges::lower_bound(by_serial_, std::pair(place.serial(), std::uint16_t{0}));
  if (found == by_serial_.end() || found->first != place.serial()) return {};
  const std::uint64_t end = std::uint64_t{place.offset()} + place.size() + FlashLink::checksum_size;
  if (end > regions_[found->second].size) return {};
  return {place.serial(), found->second, place.offset(), place.size()};
}

Volume::Read Volume::try_read(FlashPlace place, std::span<char> record) {
  const Extent& region = regions_[place.region()];
  if (!files_[region.file].disk->try_read(record, region.start + place.offset())) return Read::would_wait;
  figures.add(Figure::bytes_read, std::ssize(record));
  return check(place, record);
}

Volume::Read Volume::read(FlashPlace place, std::span<char> record) {
  return read_part(place, 0, record) ? check(place, record) : Read::failed;
}

void Volume::prefetch(FlashPlace place) {
  const Extent& region = regions_[place.region()];
  files_[region.file].disk->prefetch(place.size() + FlashLink::checksum_size, region.start + place.offset());
}

bool Volume::read_part(FlashPlace place, std::size_t from, std::span<char> bytes) {
  const Extent& region = regions_[place.region()];
  try {
    const std::size_t count = files_[region.file].disk->read(bytes, region.start + place.offset() + from);
    figures.add(Figure::bytes_read, static_cast<std::int64_t>(count));
    if (count == bytes.size()) return true;
    note_failed_read(place, "it has been cut short");
  } catch (const std::exception& error) {
    note_failed_read(place, error.what());
  }
  return false;
}

Volume::Read Volume::check(FlashPlace place, std::span<const char> record) {
  if (!is_intact(place, record)) {
    note_damage(place);
    return Read::failed;
  }
  figures.add(Figure::values_read);
  return Read::done;
}

void Volume::note_damage(FlashPlace place) {
  figures.add(Figure::damaged_reads);
  note_failed_read(place, "a value fails its checksum");
}

void Volume::note_failed_read(FlashPlace place, std::string_view cause) {
  figures.add(Figure::failed_reads);
  Time quiet_until = quiet_until_.load();
  if (clock_.now() < quiet_until || !quiet_until_.compare_exchange_strong(quiet_until, clock_.now() + 10)) return;
  heap_allows([&] {
    warn(regions_[place.region()].file, std::string(cause) + ", so an item is lost (" +
                                            std::to_string(figures[Figure::failed_reads]) + " failed reads so far)");
  });
}

}  // namespace skerry::storage::flash
