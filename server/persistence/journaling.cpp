#include "server/persistence/journaling.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <csignal>
#include <stdexcept>

#include "base/heap.hpp"
#include "config/error.hpp"
#include "server/persistence/naming.hpp"

namespace skerry::server {

using storage::Durability;

Journaling::Journaling(const config::Settings& settings, storage::Store& store) : store_(store), folder_(settings) {
  for (const storage::NamespaceOptions& space : settings.store.namespaces) {
    if (space.durability() != Durability::none) names_.push_back(space.name);
  }
  check_unused_journals(settings, folder_, store.clock());
  naming("the journal in", folder(), [&] { recover(settings.dry_run); });
}

void Journaling::recover(bool dry_run) {
  if (dry_run) check_against_holder();
  if (!is_on()) {
    // A folder that is another user's or another server's holds nothing that this start could drop.
    if (!folder_.is_free_to_read()) return;
  } else if (dry_run) {
    folder_.check_writable();
    is_held_by_other_ = folder_.is_in_use();
    if (is_held_by_other_) return;
  } else {
    folder_.take();
  }

  const auto began = std::chrono::steady_clock::now();
  recovered_ = storage::journal::recover(store_, *disk_);
  recovery_time_ = std::chrono::steady_clock::now() - began;
  if (recovered_.orphaned.empty()) return;
  throw std::runtime_error(fmt::format(
      "it has items of namespace {0}, which was durable and now is not: declare --namespace {0},memory=SIZE,evict=no "
      "as before. To retire the namespace, then send flush_namespace {0} and stop the server",
      recovered_.orphaned));
}

void Journaling::check_against_holder() const {
  for (const std::string& name : folder_.namespaces_in_use()) {
    if (std::ranges::count(names_, name) != 0) continue;
    throw std::runtime_error(
        fmt::format("namespace {} is durable in the server that is using it, and not in these settings, so any item "
                    "there would stop their start. To retire the namespace, send it flush_namespace, stop that server, "
                    "and check again",
                    name));
  }
}

std::optional<storage::SnapshotFile::Partner> Journaling::partner() {
  if (!is_on()) return std::nullopt;
  return storage::SnapshotFile::Partner{
      .choose_skipped = [this](std::uint64_t snapshot) { return choose_skipped(snapshot); },
      .record =
          [this](std::vector<std::uint64_t> snapshots) {
            threads_.value().wait_for_sync(journal_->record_snapshots(std::move(snapshots)));
          }};
}

// The journal is newer than any snapshot that the server has saved beside it.
std::vector<bool> Journaling::choose_skipped(std::uint64_t snapshot) {
  snapshots_ = {snapshot};
  if (!recovered_.catalog.knows(snapshot)) {
    if (recovered_.items > 0) {
      throw std::runtime_error(
          fmt::format("it was not saved by the server whose journal is in {}, and that has items "
                      "too. To use the file, move both aside and use --restore. To use the "
                      "journal, move the file aside",
                      config::quote(folder())));
    }
    forget_namespaces();
  }
  std::vector<bool> skipped;
  for (const storage::Namespace& space : store_.namespaces()) {
    skipped.push_back(space.options.durability() != Durability::none && recovered_.catalog.lists(space.options.name));
  }
  return skipped;
}

std::vector<bool> Journaling::keep_only(const std::vector<std::string>& names) {
  follows_restart_ = true;
  std::erase_if(recovered_.catalog.namespaces,
                [&](const std::string& name) { return std::ranges::count(names, name) == 0; });
  std::vector<bool> stay;
  for (const storage::Namespace& space : store_.namespaces()) {
    const std::string& name = space.options.name;
    const bool has_items = store_.keyspace().root().spaces[stay.size()]->contents().items > 0;
    stay.push_back(space.options.durability() != Durability::none && recovered_.catalog.lists(name));
    if (stay.back() || !has_items) continue;
    throw std::runtime_error(
        fmt::format("the journal in {} has other items of namespace {} than the server has: move that folder away",
                    config::quote(folder()), name));
  }
  return stay;
}

// A start that stopped while it was copying the items in has listed the file, and no namespace.
bool Journaling::has_imported(std::uint64_t snapshot) const {
  return recovered_.catalog.knows(snapshot) && !recovered_.catalog.namespaces.empty();
}

storage::journal::Listener Journaling::make_listener() {
  return {.written = [this] { written_.wake_all(); },
          .synced = [this] { synced_.wake_all(); },
          .failing =
              [this](std::error_code cause) {
                heap_allows([&] {
                  if (cause) {
                    spdlog::error("cannot write the journal in {}, so changes will be refused: {}",
                                  config::quote(folder()), cause.message());
                  } else {
                    spdlog::info("the journal in {} has room again", config::quote(folder()));
                  }
                });
              }};
}

void Journaling::begin(std::function<void()> stop_server) {
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);  // A limit on file sizes then acts as a full disk.
  naming("the journal in", folder(), [&] {
    journal_ = std::make_unique<storage::journal::Journal>(store_, *disk_, recovered_, snapshots_, make_listener());
  });
  folder_.keep(names_);
  log_recovery();
  threads_.emplace(*journal_, [this, stop_server = std::move(stop_server)](const std::exception& error) {
    heap_allows([&] { fatal_error_ = error.what(); });
    stop_server();
  });
}

void Journaling::log_recovery() const {
  if (recovered_.tail.is_torn) {
    spdlog::warn("the journal in {} had a torn end, which is cut off: the last server stopped while it was writing",
                 config::quote(folder()));
  }
  spdlog::info("recovered {} items from the journal in {} in {:.3f} s", recovered_.items, config::quote(folder()),
               recovery_time_.count());
  for (std::size_t space = 0; space < store_.namespaces().size(); ++space) {
    const storage::NamespaceOptions& options = store_.namespaces()[space].options;
    const storage::Contents contents = store_.keyspace().root().spaces[space]->contents();
    if (options.durability() != Durability::none && !recovered_.catalog.lists(options.name) && !snapshots_.empty() &&
        !follows_restart_) {
      spdlog::warn(
          "namespace {} is new to the journal in {}, so it starts as its snapshot has it, with {} items. If it "
          "has had a journal elsewhere, any changes since that snapshot are missing",
          options.name, config::quote(folder()), contents.items);
    }
    if (contents.bytes <= options.quota.value_or(SIZE_MAX)) continue;
    spdlog::warn("namespace {} holds more than its memory=, so it takes no new data until some is deleted",
                 options.name);
  }
}

void Journaling::finish() {
  const bool has_failed = threads_.value().has_failed();
  threads_.reset();
  naming("the journal in", folder(), [&] {
    if (has_failed || !fatal_error_.empty()) {
      throw std::runtime_error(fatal_error_ + ". The server has stopped, as it cannot know what reached the disk");
    }
    journal_->close();
  });
}

void Journaling::extend(Hold& hold, Durability durability) {
  if (durability == Durability::none) return;
  (durability == Durability::synced ? hold.synced : hold.written) = journal_->position_for(durability);
}

bool Journaling::release(Hold& hold, Waker& waker) {
  const auto has_reached = [&](storage::journal::Position position, Durability durability, WaitList& list) {
    if (journal_->has_reached(position, durability)) return true;
    waker.wait_on(list);
    return journal_->has_reached(position, durability);
  };
  if (!has_reached(hold.synced, Durability::synced, synced_)) return false;
  if (!has_reached(hold.written, Durability::written, written_)) return false;
  hold = {};
  return true;
}

}  // namespace skerry::server
