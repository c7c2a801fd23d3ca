#include "server/persistence/persistence.hpp"

#include <spdlog/spdlog.h>

#include <exception>
#include <filesystem>
#include <stdexcept>
#include <string>

#include "config/error.hpp"
#include "server/persistence/imports.hpp"

namespace skerry::server {
namespace {

std::uint64_t volatile_items(const storage::Store& store) {
  std::uint64_t items = 0;
  for (std::size_t space = 0; space < store.namespaces().size(); ++space) {
    if (store.namespaces()[space].options.durability() == storage::Durability::none) items += items_in(store, space);
  }
  return items;
}

// `place` is what the Store was last filled from.
void refuse_unless_empty(const storage::Store& store, const std::string& place, std::uint64_t left_out = 0) {
  std::uint64_t items = left_out;
  for (std::size_t space = 0; space < store.namespaces().size(); ++space) items += items_in(store, space);
  if (items == 0) return;
  throw std::runtime_error(fmt::format("--restore: {} has items already: move it aside first", config::quote(place)));
}

void check_backup_is_apart(const config::Settings& settings) {
  if (settings.snapshot_file.empty()) return;
  for (const char* suffix : {"", ".tmp", ".lock"}) {
    std::error_code error;
    if (!std::filesystem::equivalent(settings.backup_file, settings.snapshot_file + suffix, error)) continue;
    throw std::runtime_error(fmt::format("--restore {}: --snapshot would write over it: move it elsewhere first",
                                         config::quote(settings.backup_file)));
  }
}

}  // namespace

Persistence::Persistence(const config::Settings& settings, storage::Store& store, const HandedItems* handed) {
  if (!settings.journal_folder().empty()) journaling_ = std::make_unique<Journaling>(settings, store);
  File left_file;
  std::optional<HandedItems> left;
  if (!settings.snapshot_file.empty()) {
    // A check may run beside the server that is writing that file.
    if (handed == nullptr && !settings.dry_run) left = find_left_items(settings, left_file);
    if (left) handed = &*left;
    open_snapshot(settings, store, handed);
  } else if (journaling_ && handed == nullptr) {
    import_earlier_snapshot(settings, store, *journaling_);
  }
  if (handed == nullptr) return;
  handed_ = load_handed_items(*handed, store, journaling_.get());
  outdated_beside_.push_back(handed->snapshot_file);
}

void Persistence::open_snapshot(const config::Settings& settings, storage::Store& store, const HandedItems* handed) {
  using Items = storage::SnapshotFile::Items;
  const bool is_outdated = handed != nullptr && is_same_place(handed->snapshot_file, settings.snapshot_file);
  snapshots_ = std::make_unique<Snapshots>(settings, store, journaling_->partner(),
                                           is_outdated ? Items::outdated : Items::loaded);
  outdated_beside_.push_back(settings.snapshot_file);
  if (handed == nullptr || snapshots_->restored().items + snapshots_->restored().left_out() == 0) return;
  throw std::runtime_error(fmt::format("--snapshot {}: it has other items than the server has: move it away",
                                       config::quote(settings.snapshot_file)));
}

HandedItems Persistence::hand_over(const config::Settings& settings, storage::Store& store) const {
  return hand_items(settings, store, snapshots_ ? snapshots_->settle_cas_ceiling() : store.unissued_cas());
}

void Persistence::start(const std::function<void()>& stop_server) {
  if (journal() != nullptr) journaling_->begin(stop_server);
  if (snapshots_) snapshots_->start(stop_server);
}

void Persistence::begin() {
  // The snapshot syncs its folder as it begins, so no power cut can bring that file back.
  for (const std::string& snapshot_file : outdated_beside_) remove_handed_file(snapshot_file);
  if (snapshots_) snapshots_->begin();
  if (!handed_) return;
  spdlog::info("took over {} items that the restart saved", handed_->items);
  if (handed_->without_room > 0) spdlog::warn("left out {} items that no longer fit", handed_->without_room);
  if (handed_->off_flash > 0) spdlog::warn("left out {} items whose values are no longer on flash", handed_->off_flash);
}

// The journal comes last, as it records the snapshot. It is closed even if that could not be saved.
void Persistence::finish() {
  std::exception_ptr unsaved;
  try {
    if (snapshots_) snapshots_->finish();
  } catch (const std::runtime_error&) {
    unsaved = std::current_exception();
  }
  if (journal() != nullptr) journaling_->finish();
  if (unsaved) std::rethrow_exception(unsaved);
}

// It loads what is there as a start would, to see that nothing is.
void Persistence::restore_backup(const config::Settings& settings, storage::Store& store) {
  check_backup_is_apart(settings);
  Persistence files;
  files.journaling_ = std::make_unique<Journaling>(settings, store);
  Journaling& journaling = *files.journaling_;
  refuse_unless_empty(store, journaling.folder());
  if (settings.snapshot_file.empty()) {
    import_earlier_snapshot(settings, store, journaling);
    refuse_unless_empty(store, settings.data_dir + "/snapshot");
  }
  journaling.forget_namespaces();
  if (!settings.snapshot_file.empty()) {
    files.snapshots_ = std::make_unique<Snapshots>(settings, store, journaling.partner());
    refuse_unless_empty(store, settings.snapshot_file, files.snapshots_->restored().left_out());
  }

  const storage::snapshot::Restored restored = import_backup(settings, store);
  const std::uint64_t unwritten = files.snapshots_ ? 0 : volatile_items(store);
  files.start([] {});
  files.begin();
  files.finish();
  spdlog::info("restored {} items from {}", restored.items - unwritten, config::quote(settings.backup_file));
  if (restored.without_room > 0) spdlog::warn("left out {} items that no longer fit", restored.without_room);
  if (unwritten > 0) spdlog::warn("left out {} items that are not durable: only --snapshot can hold those", unwritten);
}

}  // namespace skerry::server
