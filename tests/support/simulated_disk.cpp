#include "tests/support/simulated_disk.hpp"

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

namespace skerry::test {

class SimulatedDisk::OpenFile final : public storage::journal::DiskFile {
 public:
  OpenFile(SimulatedDisk& disk, File& file) : disk_(disk), file_(file) {}

  std::uint64_t size() override {
    const std::lock_guard lock(disk_.mutex_);
    return file_.cached.size();
  }

  std::size_t read(std::span<char> bytes, std::uint64_t offset) override {
    const std::lock_guard lock(disk_.mutex_);
    return offset >= file_.cached.size() ? 0 : file_.cached.copy(bytes.data(), bytes.size(), offset);
  }

  void write(std::span<const char> bytes, std::uint64_t offset) override {
    const auto lock = begin_change();
    std::size_t end = std::min(offset + bytes.size(), disk_.largest_size(file_));
    if (disk_.fails_writes) end = std::min(end, offset + bytes.size() / 2);
    // A sector is written whole or not at all.
    if (end < offset + bytes.size()) end -= end % sector_size;
    if (end > offset) {
      if (end > file_.cached.size()) resize(end);
      file_.cached.replace(offset, end - offset, bytes.data(), end - offset);
      for (std::size_t sector = offset - offset % sector_size; sector < end; sector += sector_size) {
        file_.unsynced.push_back({.offset = sector, .bytes = file_.cached.substr(sector, sector_size)});
      }
    }
    if (end < offset + bytes.size()) fail(ENOSPC);
  }

  void allocate(std::uint64_t size) override {
    const auto lock = begin_change();
    const std::uint64_t granted = std::min(size, disk_.largest_size(file_));
    if (granted > file_.cached.size()) resize(granted);
    if (granted < size) fail(ENOSPC);
  }

  void truncate(std::uint64_t size) override {
    const auto lock = begin_change();
    resize(size);
  }

  void sync() override {
    const auto lock = begin_change();
    const std::vector<Unsynced> unsynced = std::move(file_.unsynced);
    file_.unsynced.clear();
    const bool fails = disk_.fails_syncs;
    for (const Unsynced& change : unsynced) {
      if (!fails || !change.bytes) change.apply_to(file_.synced);
    }
    if (fails) fail(EIO);
  }

 private:
  [[noreturn]] static void fail(int cause) { throw std::system_error(cause, std::generic_category(), "simulated"); }

  std::unique_lock<std::mutex> begin_change() {
    disk_.before_change();
    return std::unique_lock(disk_.mutex_);
  }
  void resize(std::size_t size) {
    file_.cached.resize(size);
    file_.unsynced.push_back({.offset = size});
  }

  SimulatedDisk& disk_;
  File& file_;
};

void SimulatedDisk::Unsynced::apply_to(std::string& file) const {
  if (!bytes) {
    file.resize(offset);
  } else if (offset < file.size()) {
    bytes->copy(&file[offset], file.size() - offset);
  }
}

SimulatedDisk::SimulatedDisk(const Files& files) {
  for (const auto& [name, bytes] : files) files_[name] = {.cached = bytes, .synced = bytes, .has_synced_name = true};
}

std::unique_ptr<storage::journal::DiskFile> SimulatedDisk::open(const std::string& name, Mode mode) {
  if (mode == Mode::write) before_change();
  const std::lock_guard lock(mutex_);
  if (mode == Mode::read && !files_.contains(name)) return nullptr;
  return std::make_unique<OpenFile>(*this, files_[name]);
}

void SimulatedDisk::sync_folder() {
  before_change();
  const std::lock_guard lock(mutex_);
  for (auto& [name, file] : files_) file.has_synced_name = true;
}

SimulatedDisk::Files SimulatedDisk::files() const {
  const std::lock_guard lock(mutex_);
  Files files;
  for (const auto& [name, file] : files_) files[name] = file.cached;
  return files;
}

std::uint64_t SimulatedDisk::used() const {
  const std::lock_guard lock(mutex_);
  return total_size();
}

std::unique_ptr<SimulatedDisk> SimulatedDisk::after_kill() const {
  const std::lock_guard lock(mutex_);
  auto next = std::make_unique<SimulatedDisk>();
  next->files_ = files_;
  return next;
}

std::unique_ptr<SimulatedDisk> SimulatedDisk::after_power_cut(Random& random) const {
  const std::lock_guard lock(mutex_);
  Files files;
  for (const auto& [name, file] : files_) {
    if (!file.has_synced_name && random.one_in(2)) continue;
    constexpr std::array<int, 5> chances{0, 2, 8, 15, 16};
    const int sixteenths_kept = chances[random.below(chances.size())];
    std::string& bytes = files[name] = file.synced;
    for (const Unsynced& change : file.unsynced) {
      if (random.below(16) < sixteenths_kept) change.apply_to(bytes);
    }
  }
  return std::make_unique<SimulatedDisk>(files);
}

void SimulatedDisk::fill_for_good() {
  const std::lock_guard lock(mutex_);
  is_full_for_good_ = true;
}

std::uint64_t SimulatedDisk::total_size() const {
  std::uint64_t total = 0;
  for (const auto& [name, file] : files_) total += file.cached.size();
  return total;
}

std::uint64_t SimulatedDisk::largest_size(const File& file) const {
  const std::uint64_t limit = is_full_for_good_ ? 0 : capacity.load();
  return file.cached.size() + (limit - std::min(limit, total_size()));
}

}  // namespace skerry::test
