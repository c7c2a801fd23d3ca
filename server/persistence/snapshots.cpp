#include "server/persistence/snapshots.hpp"

#include <spdlog/spdlog.h>

#include <csignal>
#include <stdexcept>
#include <utility>

#include "config/error.hpp"
#include "server/persistence/naming.hpp"

namespace skerry::server {

using storage::SnapshotFile;
using storage::snapshot::AfterCrash;

Snapshots::Snapshots(const config::Settings& settings, storage::Store& store,
                     std::optional<SnapshotFile::Partner> partner, SnapshotFile::Items items)
    : path_(settings.snapshot_file),
      store_(store),
      is_beside_journal_(partner.has_value()),
      is_loaded_(items == SnapshotFile::Items::loaded) {
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);  // A limit on file sizes then fails the save, and not the process.
  const auto began = Stopwatch::now();
  naming("--snapshot", path_, [&] {
    file_ = std::make_unique<SnapshotFile>(
        store, path_, settings.restore_all ? AfterCrash::everything : AfterCrash::kept_only,
        settings.dry_run ? SnapshotFile::Begin::never : SnapshotFile::Begin::deferred, std::move(partner), items);
  });
  load_time_ = Stopwatch::now() - began;
}

void Snapshots::start(std::function<void()> stop_server) {
  thread_ = std::jthread(
      [this, stop_server = std::move(stop_server)](const std::stop_token& stop) { work(stop, stop_server); });
  pthread_setname_np(thread_.native_handle(), "skerry-snapshot");
}

void Snapshots::begin() {
  naming("--snapshot", path_, [&] { file_->begin(); });
  if (is_loaded_) log_load();
  const std::lock_guard lock(mutex_);
  begun_ = true;
  wanted_.notify_one();
}

void Snapshots::log_load() const {
  const storage::snapshot::Restored& restored = file_->restored();
  if (restored.crashed) {
    spdlog::warn("the last server on {} did not save on its way out: what came after is lost{}", name_,
                 is_beside_journal_ ? ", except in namespaces that came from the journal" : "");
  }
  spdlog::info("restored {} items from {} in {:.3f} s", restored.items, name_, load_time_.count());
  if (restored.expired > 0) spdlog::info("left out {} items that have expired or been flushed", restored.expired);
  if (restored.distrusted > 0) {
    spdlog::warn("left out {} evictable items, which may be out of date: --snapshot-restore-all restores such items",
                 restored.distrusted);
  }
  if (restored.without_room > 0) spdlog::warn("left out {} items that no longer fit", restored.without_room);
  if (restored.off_flash > 0) spdlog::warn("left out {} items whose values are no longer on flash", restored.off_flash);
  if (restored.left_out() > 0) spdlog::warn("a copy of {} with those items is beside it, ending in .previous", name_);
  if (restored.memory_raised) {
    spdlog::warn(
        "the items need more than -m, so the limit is {} MiB, as cache_memlimit had made it: raise -m to match",
        store_.memory() / storage::mebibyte);
  }
}

void Snapshots::log_removed_files() const {
  const unsigned count = file_->previous_removed();
  if (count > 0) spdlog::warn("the disk was full, so the save removed {} of the .previous files of {}", count, name_);
}

void Snapshots::finish() {
  thread_ = {};
  const auto began = Stopwatch::now();
  try {
    note_saved(file_->close(), began);
  } catch (const std::exception& error) {
    log_removed_files();
    throw std::runtime_error(
        fmt::format("--snapshot {}: not saved, so the next start counts as after a crash: {}", name_, error.what()));
  }
}

std::uint64_t Snapshots::settle_cas_ceiling() {
  naming("--snapshot", path_, [&] { file_->reserve_cas_values(); });
  return store_.unissued_cas() + file_->cas_values_left();
}

std::shared_ptr<const Snapshots::Save> Snapshots::request() {
  const std::lock_guard lock(mutex_);
  if (running_) return nullptr;
  running_ = std::make_shared<Save>();
  figures_.saving = true;
  wanted_.notify_one();
  return running_;
}

void Snapshots::work(const std::stop_token& stop, const std::function<void()>& stop_server) {
  if (std::unique_lock lock(mutex_); !wanted_.wait(lock, stop, [&] { return begun_; })) return;
  while (!stop.stop_requested()) {
    std::unique_lock lock(mutex_);
    wanted_.wait_for(lock, stop, std::chrono::seconds(1), [&] { return running_ != nullptr; });
    const std::shared_ptr<Save> save = running_;
    lock.unlock();
    if (save) run(*save, stop);
    try {
      file_->reserve_cas_values();
    } catch (const std::exception& error) {
      spdlog::error("cannot reserve more CAS values in {}: {}", name_, error.what());
      if (file_->cas_values_left() < SnapshotFile::cas_reserve / 4) stop_server();
    }
  }
}

void Snapshots::run(Save& save, const std::stop_token& stop) {
  const auto began = Stopwatch::now();
  try {
    note_saved(file_->save(stop), began);
  } catch (const std::bad_alloc&) {
    save.failure = "out of memory";  // Short enough to need none.
  } catch (const std::exception& error) {
    save.failure = error.what();
  }
  if (!save.failure.empty()) {
    log_removed_files();
    spdlog::warn("{} is not saved: {}", name_, save.failure);
    ++figures_.failures;
  }
  figures_.failing = !save.failure.empty();
  const std::lock_guard lock(mutex_);
  figures_.saving = false;
  running_.reset();
  save.over.store(true);
  progress_.wake_all();
}

void Snapshots::note_saved(std::uint64_t bytes, Stopwatch::time_point began) {
  const auto duration = std::chrono::duration_cast<std::chrono::microseconds>(Stopwatch::now() - began);
  log_removed_files();
  spdlog::info("saved {} bytes to {} in {:.3f} s", bytes, name_, std::chrono::duration<double>(duration).count());
  figures_.time = static_cast<std::uint64_t>(store_.clock().now() + store_.clock().unix_offset());
  figures_.bytes = bytes;
  figures_.microseconds = static_cast<std::uint64_t>(duration.count());
  ++figures_.saves;
}

}  // namespace skerry::server
