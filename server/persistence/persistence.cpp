#include "server/persistence/persistence.hpp"

#include <spdlog/spdlog.h>

#include <exception>
#include <stdexcept>

#include "config/error.hpp"
#include "server/persistence/other_files.hpp"

namespace skerry::server {
namespace {

std::uint64_t items_in(const storage::Store& store, std::size_t space) {
  return store.keyspace().root().spaces[space]->contents().items;
}

}  // namespace

Persistence::Persistence(const config::Settings& settings, storage::Store& store) : settings_(settings), store_(store) {
  if (settings.journal_folder().empty()) return;
  journaling_ = std::make_unique<Journaling>(settings, store);
  if (settings.snapshot_file.empty()) {
    journaling_->adopt_earlier_snapshot();
  } else {
    snapshots_ = std::make_unique<Snapshots>(settings, store, journaling_->partner());
  }
}

void Persistence::start(const std::function<void()>& stop_server) {
  if (journal() != nullptr) journaling_->begin(stop_server);
  if (snapshots_) snapshots_->start(stop_server);
}

void Persistence::begin() {
  if (snapshots_) snapshots_->begin();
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

void Persistence::restore_backup() {
  bool has_items = snapshots_ && snapshots_->restored().left_out() > 0;
  for (std::size_t space = 0; space < store_.namespaces().size(); ++space)
    has_items = has_items || items_in(store_, space) > 0;
  if (has_items) {
    throw std::runtime_error(fmt::format("--restore: there are items in {}{} already: move them aside first",
                                         config::quote(settings_.journal_folder()),
                                         snapshots_ ? " or " + config::quote(settings_.snapshot_file) : ""));
  }

  const storage::snapshot::Restored restored = load_backup(settings_, store_);
  std::uint64_t unwritten = 0;
  for (std::size_t space = 0; space < store_.namespaces().size() && !snapshots_; ++space) {
    if (store_.namespaces()[space].options.durability() == storage::Durability::none)
      unwritten += items_in(store_, space);
  }
  journaling_->forget_namespaces();
  start([] {});
  begin();
  finish();
  spdlog::info("restored {} items from {}", restored.items - unwritten, config::quote(settings_.backup_file));
  if (restored.without_room > 0) spdlog::warn("left out {} items that no longer fit", restored.without_room);
  if (unwritten > 0) spdlog::warn("left out {} items that are not durable: only --snapshot can hold those", unwritten);
}

}  // namespace skerry::server
