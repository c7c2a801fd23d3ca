#include "server/persistence/imports.hpp"

#include <fcntl.h>
#include <spdlog/spdlog.h>

#include <filesystem>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

#include "config/error.hpp"
#include "server/persistence/journal_folder.hpp"
#include "server/persistence/naming.hpp"

namespace skerry::server {
namespace {

// Without O_NONBLOCK, a FIFO in the file's place would hold the start up for ever.
File open_snapshot(const std::string& path) {
  return File(storage::snapshot::checked(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK), "cannot open it"));
}

storage::snapshot::Restored load_snapshot(const File& file, storage::Store& store,
                                          storage::snapshot::AfterCrash after_crash, std::vector<bool> skipped) {
  const storage::snapshot::Header header = storage::snapshot::read_header(file.get());
  if (header.cas_ceiling > UINT64_MAX / 2) throw std::runtime_error("it has used up all CAS values");
  store.skip_cas_values_below(header.cas_ceiling);
  return storage::snapshot::Loader(store, file.get(), header, after_crash, std::move(skipped)).run();
}

void import_kept_items(const std::string& path, storage::Store& store, Journaling& journaling) {
  const File file = open_snapshot(path);
  const std::uint64_t identity = storage::snapshot::identity_of(file.get()).value_or(0);
  if (journaling.has_imported(identity)) return;
  const std::vector<storage::Namespace>& spaces = store.namespaces();
  std::vector<bool> skipped = journaling.choose_skipped(identity);
  for (std::size_t space = 0; space < spaces.size(); ++space)
    skipped[space] = skipped[space] || !spaces[space].is_kept();
  const auto restored = load_snapshot(file, store, storage::snapshot::AfterCrash::kept_only, std::move(skipped));

  for (std::size_t space = 0; space < spaces.size(); ++space) {
    const storage::NamespaceOptions& options = spaces[space].options;
    if (options.durability() != storage::Durability::none || items_in(store, space) == 0) continue;
    throw std::runtime_error(
        fmt::format("it has items of namespace {}, which has durable=no: give --snapshot {} to keep them, or move the "
                    "file away",
                    options.name, config::quote(path)));
  }
  if (restored.distrusted > 0)
    spdlog::warn("left out {} items that were evictable when saved, and may be out of date", restored.distrusted);
  spdlog::info("took {} kept items from {}, which may be removed once the server has started", restored.items,
               config::quote(path));
}

}  // namespace

void import_earlier_snapshot(const config::Settings& settings, storage::Store& store, Journaling& journaling) {
  const std::string path = settings.data_dir + "/snapshot";
  std::error_code error;
  if (journaling.is_held_by_other() || !std::filesystem::is_regular_file(path, error)) return;
  // With no durable namespace, a file that is another user's or another server's has nothing that this start drops.
  if (!journaling.is_on() && !is_free_to_read(path, path + ".lock")) return;
  naming("the snapshot", path, [&] {
    if (!storage::snapshot::is_locked(path + ".lock")) {
      import_kept_items(path, store, journaling);
    } else if (!settings.dry_run) {
      throw std::runtime_error("another server is using it: wait until that one has stopped, and saved its items");
    }
  });
}

storage::snapshot::Restored import_backup(const config::Settings& settings, storage::Store& store) {
  return naming("--restore", settings.backup_file, [&] {
    return load_snapshot(open_snapshot(settings.backup_file), store, storage::snapshot::AfterCrash::everything, {});
  });
}

std::uint64_t items_in(const storage::Store& store, std::size_t space) {
  return store.keyspace().root().spaces[space]->contents().items;
}

}  // namespace skerry::server
