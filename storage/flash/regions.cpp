#include "storage/flash/regions.hpp"

#include <algorithm>
#include <numeric>
#include <ranges>
#include <string>
#include <utility>

#include "base/heap.hpp"

namespace skerry::storage::flash {
namespace {

constexpr Time longest_pause = 60;

std::mt19937_64 randomly_seeded() {
  std::random_device device;
  std::seed_seq seed{device(), device(), device(), device()};
  return std::mt19937_64(seed);
}

}  // namespace

Regions::Regions(Volume& volume, FlashLink& link, sync::Epochs& epochs, const Clock& clock)
    : volume_(volume),
      link_(link),
      epochs_(epochs),
      clock_(clock),
      files_(volume.files().size()),
      by_start_(volume.regions().size()),
      serials_(randomly_seeded()) {
  for (std::size_t file = 0; file < files_.size(); ++file) {
    for (const Header::Filling& filling : volume.header_at_start(file).regions) {
      const bool is_filled = filling.serial != 0;
      regions_.push_back(
          {.state = is_filled ? State::closed : State::free, .filling = filling, .has_disk_room = is_filled});
      last_order_ = std::max(last_order_, filling.order);
    }
  }
  std::iota(by_start_.begin(), by_start_.end(), 0);
  std::ranges::sort(by_start_, {},
                    [&](std::uint16_t region) { return std::pair(volume.regions()[region].start, region); });
  free_.reserve(regions_.size());
}

std::size_t Regions::live_bytes(std::uint16_t region) const {
  return static_cast<std::size_t>(link_.regions[region].live_bytes.load());
}

std::size_t Regions::dead_bytes(std::uint16_t region) const {
  const std::size_t filled = volume_.regions()[region].size - regions_[region].unused_bytes;
  return filled - std::min(filled, live_bytes(region));
}

bool Regions::is_usable(std::uint16_t region) const {
  const FileState& file = files_[volume_.regions()[region].file];
  return file.is_claimed && (clock_.now() >= file.retry_at || (file.is_full && regions_[region].has_disk_room));
}

// It does so again if somebody has cut the file short, as without its header the next start would refuse it.
void Regions::claim(std::size_t file) try {
  const DiskCall call(link_);
  DiskFile& disk = *volume_.files()[file].disk;
  if (files_[file].is_claimed && disk.size() >= volume_.files()[file].size) return;
  Header header = volume_.header_at_start(file);
  std::ranges::fill(header.regions, Header::Filling());
  write_header(disk, header);
  if (disk.size() != header.file_size) disk.truncate(header.file_size);
  disk.sync();
  files_[file].is_claimed = true;
} catch (const std::system_error& error) {
  fail(file, error);
}

void Regions::advance(std::uint16_t number) {
  Region& region = regions_[number];
  if (region.state != State::closed && region.state != State::draining) return;
  // A thread that found a stub before it died may still copy it, or begin to read it, until its pin ends.
  const bool was_graced = region.state == State::draining && epochs_.outlive(region.drained_at);
  if (live_bytes(number) != 0 || link_.regions[number].reads.load() != 0) {
    region.state = State::closed;
  } else if (was_graced) {
    region = {.has_disk_room = region.has_disk_room};
    volume_.figures.add(Figure::regions_freed);
  } else if (region.state == State::closed) {
    region.state = State::draining;
    region.drained_at = epochs_.stamp();
  }
}

void Regions::review() {
  for (std::size_t file = 0; file < files_.size(); ++file) {
    if (clock_.now() >= files_[file].retry_at) claim(file);
  }
  free_.clear();
  free_bytes_ = soon_free_bytes_ = usable_bytes_ = 0;
  largest_ = 1;
  std::size_t used = 0;
  std::uint64_t used_bytes = 0;
  for (const std::uint16_t number : std::views::reverse(by_start_)) {
    advance(number);
    const State state = regions_[number].state;
    const std::size_t size = volume_.regions()[number].size;
    if (state == State::open || state == State::closed) {
      ++used;
      used_bytes += size;
    }
    if (!is_usable(number)) continue;
    usable_bytes_ += size;
    largest_ = std::max(largest_, size);
    if (state == State::draining) soon_free_bytes_ += size;
    if (state != State::free) continue;
    free_.push_back(number);
    free_bytes_ += size;
  }
  volume_.figures.set(Figure::free_regions, regions_.size() - used);
  volume_.figures.set(Figure::used_regions, used);
  volume_.figures.set(Figure::used_region_bytes, used_bytes);
}

std::uint16_t Regions::open() {
  const std::uint16_t number = free_.back();
  free_.pop_back();
  free_bytes_ -= volume_.regions()[number].size;
  regions_[number].state = State::open;
  regions_[number].filling = {.serial = serials_() % (FlashPlace::serials - 1) + 1, .order = ++last_order_};
  volume_.figures.add(Figure::regions_opened);
  return number;
}

void Regions::close(std::uint16_t region, std::size_t filled_bytes) {
  regions_[region].unused_bytes = volume_.regions()[region].size - filled_bytes;
  regions_[region].state = State::closed;
  regions_[region].has_disk_room = true;
}

void Regions::set_aside(std::uint16_t region, const std::system_error& error) {
  regions_[region].state = State::closed;
  regions_[region].has_disk_room = false;
  fail(volume_.regions()[region].file, error);
  review();
}

void Regions::fail(std::size_t file, const std::system_error& error) {
  FileState& state = files_[file];
  volume_.figures.add(Figure::failed_writes);
  state.is_full = error.code().value() == ENOSPC || error.code().value() == EDQUOT;
  if (state.pause == 0) {
    heap_allows([&] {
      volume_.warn(file, error.what() + std::string(state.is_full ? ": it keeps to the room that it has on the disk"
                                                                  : ": it takes no items until that works again"));
    });
  }
  state.pause = std::clamp<Time>(2 * state.pause, 1, longest_pause);
  state.retry_at = clock_.now() + state.pause;
}

void Regions::note_written(std::uint16_t region) {
  const std::size_t file = volume_.regions()[region].file;
  FileState& state = files_[file];
  // A region that had its room already says nothing about a full disk.
  if (state.pause == 0 || (state.is_full && regions_[region].has_disk_room)) return;
  state = {.is_claimed = true};
  heap_allows([&] { volume_.warn(file, "writing works again"); });
}

template <class Score>
std::optional<std::uint16_t> Regions::least(Score score) const {
  std::optional<std::uint16_t> best;
  for (const std::uint16_t number : by_start_) {
    if (regions_[number].state != State::closed || live_bytes(number) == 0 || !is_usable(number)) continue;
    if (!best || score(number) < score(*best)) best = number;
  }
  return best;
}

std::optional<std::uint16_t> Regions::emptiest() const {
  return least([&](std::uint16_t number) { return 1024 - dead_bytes(number) * 1024 / volume_.regions()[number].size; });
}

std::optional<std::uint16_t> Regions::oldest() const {
  return least([&](std::uint16_t number) { return regions_[number].filling.order; });
}

void Regions::write_serials() {
  auto region = regions_.begin();
  for (std::size_t file = 0; file < files_.size(); ++file) {
    Header header = volume_.header_at_start(file);
    for (Header::Filling& filling : header.regions) filling = region++->filling;
    if (!files_[file].is_claimed) continue;
    try {
      DiskFile& disk = *volume_.files()[file].disk;
      disk.sync();
      write_header(disk, header);
      disk.sync();
    } catch (const std::system_error& error) {
      volume_.warn(file, error.what() + std::string(": the next start will miss the items in it"));
    }
  }
}

}  // namespace skerry::storage::flash
