#include "server/persistence/other_files.hpp"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <filesystem>
#include <stdexcept>

#include "config/error.hpp"
#include "storage/journal/recovery.hpp"
#include "storage/snapshot/folder.hpp"

namespace skerry::server {
namespace {

namespace fs = std::filesystem;
using storage::snapshot::checked;

// Without O_NONBLOCK, a FIFO in a file's place would hold the start up for ever.
int open_to_read(const std::string& path) { return open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK); }

fs::path parent_of(const std::string& folder) { return (fs::absolute(folder) / "").parent_path().parent_path(); }

template <class Work>
auto naming(const std::string& subject, const std::string& path, Work work) {
  try {
    return work();
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{} {}: {}", subject, config::quote(path), error.what()));
  }
}

storage::snapshot::Restored load_snapshot(const File& file, storage::Store& store, std::vector<bool> skipped) {
  const storage::snapshot::Header header = storage::snapshot::read_header(file.get());
  if (header.cas_ceiling > UINT64_MAX / 2) throw std::runtime_error("it has used up all CAS values");
  store.skip_cas_values_below(header.cas_ceiling);
  using enum storage::snapshot::AfterCrash;
  // Only a backup is loaded with nothing skipped, and its user has asked for all of it.
  const auto after_crash = skipped.empty() ? everything : kept_only;
  return storage::snapshot::Loader(store, file.get(), header, after_crash, std::move(skipped)).run();
}

}  // namespace

void make_folder(const std::string& folder, bool with_parents) {
  std::error_code error;  // It shows again below.
  if (with_parents) fs::create_directories(parent_of(folder), error);
  if (mkdir(folder.c_str(), S_IRWXU) != 0 && errno != EEXIST) checked(-1, "cannot make the folder");
  check_folder(folder, false);
}

void check_folder(const std::string& folder, bool with_parents) {
  std::error_code error;
  fs::path nearest = fs::exists(folder, error) ? fs::path(folder) : parent_of(folder);
  while (with_parents && !fs::exists(nearest, error) && nearest.has_relative_path()) nearest = nearest.parent_path();
  check_creatable(nearest / "file", "it must be a folder that this user can write or make");
}

bool is_free_to_read(const std::string& path, const std::string& lock_path) {
  if (File(open_to_read(path)).get() < 0) return false;
  const File lock(open_to_read(lock_path));
  if (lock.get() < 0) return errno == ENOENT;
  return flock(lock.get(), LOCK_SH | LOCK_NB) == 0 || errno != EWOULDBLOCK;
}

void check_unused_journals(const config::Settings& settings, const storage::Clock& clock) {
  const std::string used = settings.journal_folder();
  std::vector<std::string> folders{settings.unused_data_dir};
  if (!settings.data_dir.empty()) {
    folders.push_back((settings.snapshot_file.empty() ? used + "/snapshot" : settings.snapshot_file) + ".journal");
  }
  for (const std::string& folder : folders) {
    std::error_code error;
    if (!is_free_to_read(folder, folder + "/journal.lock") || fs::equivalent(folder, used, error)) continue;
    naming("the journal in", folder, [&] {
      storage::Store no_namespaces({.memory = storage::mebibyte}, clock);
      const std::string name = storage::journal::recover(no_namespaces, *storage::journal::folder_at(folder)).orphaned;
      if (name.empty()) return;
      throw std::runtime_error(
          fmt::format("it has items of namespace {}, but these settings use {}: give --data-dir {} "
                      "to keep them, or move that folder away",
                      name, config::quote(used), config::quote(folder)));
    });
  }
}

void load_earlier_snapshot(const std::string& folder, storage::Store& store,
                           const std::function<std::optional<std::vector<bool>>(std::uint64_t)>& choose_skipped) {
  const std::string path = folder + "/snapshot";
  if (!is_free_to_read(path, path + ".lock")) return;
  naming("the snapshot", path, [&] {
    const File file(checked(open_to_read(path), "cannot open it"));
    std::optional<std::vector<bool>> skipped = choose_skipped(storage::snapshot::identity_of(file.get()).value_or(0));
    if (!skipped) return;
    const std::vector<storage::Namespace>& spaces = store.namespaces();
    for (std::size_t space = 0; space < spaces.size(); ++space)
      (*skipped)[space] = (*skipped)[space] || !spaces[space].is_kept();
    const std::uint64_t items = load_snapshot(file, store, *skipped).items;
    for (std::size_t space = 0; space < spaces.size(); ++space) {
      const storage::NamespaceOptions& options = spaces[space].options;
      if (options.durability() != storage::Durability::none ||
          store.keyspace().root().spaces[space]->contents().items == 0)
        continue;
      throw std::runtime_error(
          fmt::format("it has items of namespace {}, which has durable=no: give --snapshot {} to "
                      "keep them, or move the file away",
                      options.name, config::quote(path)));
    }
    spdlog::info("took {} kept items from {}, which may be removed once the server has started", items,
                 config::quote(path));
  });
}

storage::snapshot::Restored load_backup(const config::Settings& settings, storage::Store& store) {
  return naming("--restore", settings.backup_file, [&] {
    const File file(checked(open_to_read(settings.backup_file), "cannot open it"));
    std::error_code error;
    if (fs::equivalent(settings.backup_file, settings.snapshot_file, error)) {
      throw std::runtime_error("it is the --snapshot file itself, which would be written: move it elsewhere first");
    }
    return load_snapshot(file, store, {});
  });
}

}  // namespace skerry::server
