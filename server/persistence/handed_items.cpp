#include "server/persistence/handed_items.hpp"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sys/mman.h>

#include <algorithm>
#include <csignal>
#include <filesystem>

#include "server/os/cores.hpp"
#include "server/persistence/naming.hpp"
#include "storage/snapshot/paused_save.hpp"

namespace skerry::server {
namespace {

std::string handed_file_beside(const std::string& snapshot_file) { return snapshot_file + ".restart"; }

File make_file_in_memory(const storage::Store& store) {
  const std::size_t needed = store.memory_in_use();
  if (const std::optional<std::size_t> spare = spare_memory(); spare && *spare < needed + needed / 8) {
    throw std::runtime_error(
        fmt::format("a copy of the items needs about {} MiB, and only {} MiB of memory are free: with --snapshot, or a "
                    "--data-dir that exists, the copy goes to disk",
                    needed / storage::mebibyte, *spare / storage::mebibyte));
  }
  return File(storage::snapshot::checked(memfd_create("skerry-items", MFD_CLOEXEC), "cannot make a file in memory"));
}

File make_handed_file(const config::Settings& settings, const storage::Store& store) {
  constexpr int flags = O_RDWR | O_CLOEXEC;
  constexpr mode_t mode = storage::snapshot::owner_only;
  if (!settings.snapshot_file.empty()) {
    remove_handed_file(settings.snapshot_file);
    const std::string path = handed_file_beside(settings.snapshot_file);
    return File(storage::snapshot::checked(open(path.c_str(), flags | O_CREAT | O_EXCL, mode), "cannot create a file"));
  }
  File unnamed(settings.data_dir.empty() ? -1 : open(settings.data_dir.c_str(), flags | O_TMPFILE, mode));
  return unnamed.get() >= 0 ? std::move(unnamed) : make_file_in_memory(store);
}

std::vector<std::string> durable_namespaces_of(const config::Settings& settings) {
  std::vector<std::string> names;
  for (const storage::NamespaceOptions& space : settings.store.namespaces) {
    if (space.durability() != storage::Durability::none) names.push_back(space.name);
  }
  return names;
}

HandedItems describe(const config::Settings& settings, int file, std::uint64_t unissued_cas) {
  return {.file = file,
          .unissued_cas = unissued_cas,
          .snapshot_file = settings.snapshot_file,
          .journal_folder = settings.journal_folder(),
          .durable_namespaces = durable_namespaces_of(settings)};
}

}  // namespace

HandedItems hand_items(const config::Settings& settings, storage::Store& store, std::uint64_t cas_ceiling) {
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);  // A limit on file sizes then fails the save, and not the process.
  try {
    File file = make_handed_file(settings, store);
    storage::snapshot::save_paused(store, file.get(), cas_ceiling);
    return describe(settings, file.release(), store.unissued_cas());
  } catch (const std::exception& error) {
    remove_handed_file(settings.snapshot_file);
    throw std::runtime_error(fmt::format("cannot save the items: {}", error.what()));
  }
}

// Each start on FILE gives that another ceiling, or closes it.
std::optional<HandedItems> find_left_items(const config::Settings& settings, File& file) {
  const std::string path = handed_file_beside(settings.snapshot_file);
  file = File(open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  const File snapshot(open(settings.snapshot_file.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (file.get() < 0 || snapshot.get() < 0) return std::nullopt;
  try {
    const storage::snapshot::Header header = storage::snapshot::read_header(file.get());
    const storage::snapshot::Header beside = storage::snapshot::read_header(snapshot.get());
    if (beside.closed || beside.cas_ceiling != header.cas_ceiling) throw std::runtime_error("it is out of date");
    for (storage::snapshot::Reader in(file.get(), header); in.next_block();) continue;
    return describe(settings, file.get(), header.cas_ceiling);
  } catch (const std::runtime_error&) {
    spdlog::warn("{} is incomplete or out of date, so it is not used", config::quote(path));
    return std::nullopt;
  }
}

storage::snapshot::Restored load_handed_items(const HandedItems& items, storage::Store& store, Journaling* journaling) {
  std::vector<bool> skipped;
  if (journaling != nullptr) {
    const bool is_same_journal = is_same_place(items.journal_folder, journaling->folder());
    skipped = journaling->keep_only(is_same_journal ? items.durable_namespaces : std::vector<std::string>());
  }
  store.skip_cas_values_below(items.unissued_cas);
  try {
    const storage::snapshot::Header header = storage::snapshot::read_header(items.file);
    return storage::snapshot::Loader(store, items.file, header, storage::snapshot::AfterCrash::everything, skipped)
        .run(store.options().threads);
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("the file that the restart saved: {}", error.what()));
  }
}

void remove_handed_file(const std::string& snapshot_file) {
  if (!snapshot_file.empty()) unlink(handed_file_beside(snapshot_file).c_str());
}

bool is_same_place(const std::string& one, const std::string& other) {
  std::error_code error;
  return std::filesystem::equivalent(one, other, error);
}

}  // namespace skerry::server
