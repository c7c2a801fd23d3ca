#include "server/persistence/journal_folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "server/persistence/naming.hpp"
#include "storage/journal/recovery.hpp"

namespace skerry::server {
namespace {

constexpr const char* cannot_write =
    "it must be a folder that this user can write or make, unless each namespace has "
    "durable=no";

// A link is followed, as the snapshot's own is, so that every name of a snapshot leads to the same journal.
std::string journal_beside(const std::string& snapshot) {
  std::error_code error;  // A link that leads nowhere stops the start later, with its own message.
  const std::filesystem::path target = std::filesystem::canonical(snapshot, error);
  return (!error && std::filesystem::is_symlink(snapshot, error) ? target.string() : snapshot) + ".journal";
}

// Empty if the folder has no items.
std::string namespace_with_items(const JournalFolder& folder, const storage::Clock& clock) {
  if (!folder.is_free_to_read()) return {};
  storage::Store no_namespaces({.memory = storage::mebibyte}, clock);
  return storage::journal::recover(no_namespaces, *storage::journal::folder_at(folder.path())).orphaned;
}

void check_unused(const JournalFolder& folder, const JournalFolder& used, bool dry_run, const storage::Clock& clock) {
  std::error_code error;
  if (std::filesystem::equivalent(folder.path(), used.path(), error)) return;
  naming("the journal in", folder.path(), [&] {
    // A check is for the start that follows the running server, whose items cannot be counted from here.
    const std::vector<std::string> in_use = dry_run ? folder.namespaces_in_use() : std::vector<std::string>();
    const std::string name = in_use.empty() ? namespace_with_items(folder, clock) : in_use.front();
    if (name.empty()) return;
    throw std::runtime_error(
        fmt::format("{} items of namespace {}, but these settings use {}: give --data-dir {} to keep them, or move "
                    "that folder away",
                    in_use.empty() ? "it has" : "a running server keeps its", name, config::quote(used.path()),
                    config::quote(folder.path())));
  });
}

}  // namespace

JournalFolder::JournalFolder(const config::Settings& settings)
    : path_(settings.data_dir.empty() ? journal_beside(settings.snapshot_file) : settings.data_dir),
      makes_parents_(!settings.data_dir.empty()) {}

JournalFolder::~JournalFolder() {
  lock_.reset();
  for (const std::filesystem::path& folder : made_) rmdir(folder.c_str());
}

bool JournalFolder::is_free_to_read() const { return server::is_free_to_read(path_, lock_path()); }

bool JournalFolder::is_in_use() const { return storage::snapshot::is_locked(lock_path()); }

std::vector<std::string> JournalFolder::namespaces_in_use() const {
  if (is_free_to_read()) return {};  // A server that crashed has left its list.
  return storage::snapshot::kept_by_holder(lock_path());
}

std::vector<std::filesystem::path> JournalFolder::missing_folders() const {
  std::vector<std::filesystem::path> missing;
  std::filesystem::path folder = (std::filesystem::absolute(path_) / "").parent_path();
  for (; access(folder.c_str(), F_OK) != 0 && errno == ENOENT; folder = folder.parent_path()) {
    missing.insert(missing.begin(), folder);
    if (!makes_parents_) break;
  }
  return missing;
}

void JournalFolder::check_writable() const {
  const std::vector<std::filesystem::path> missing = missing_folders();
  check_creatable(missing.empty() ? std::filesystem::path(lock_path()) : missing.front(), cannot_write);
  for (const char* name : storage::journal::file_names) {
    if (faccessat(AT_FDCWD, (path_ + "/" + name).c_str(), R_OK | W_OK, AT_EACCESS) == 0 || errno == ENOENT) continue;
    throw std::system_error(errno, std::generic_category(), fmt::format("this user must be able to write {}", name));
  }
}

void JournalFolder::take() {
  check_writable();
  for (const std::filesystem::path& folder : missing_folders()) {
    if (mkdir(folder.c_str(), S_IRWXU) == 0) {
      made_.insert(made_.begin(), folder);
    } else if (errno != EEXIST) {
      throw std::system_error(errno, std::generic_category(), "cannot make the folder");
    }
  }
  lock_.emplace(lock_path());
  // A power cut must not take the folder away by way of its parent's name. The journal syncs the folder's own.
  for (const std::filesystem::path& folder : made_)
    fsync(File(open(folder.parent_path().c_str(), O_RDONLY | O_CLOEXEC)).get());
}

void JournalFolder::keep(const std::vector<std::string>& namespaces) {
  storage::snapshot::LockFile& lock = lock_.value();
  lock.list_kept(namespaces);
  lock.keep();
  made_.clear();
}

bool is_free_to_read(const std::string& path, const std::string& lock_path) {
  if (faccessat(AT_FDCWD, path.c_str(), R_OK, AT_EACCESS) != 0) return false;
  // Without O_NONBLOCK, a FIFO in its place would hold the start up for ever.
  const File lock(open(lock_path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK));
  if (lock.get() < 0) return errno == ENOENT;
  return flock(lock.get(), LOCK_SH | LOCK_NB) == 0 || errno != EWOULDBLOCK;
}

void check_unused_journals(const config::Settings& settings, const JournalFolder& used, const storage::Clock& clock) {
  if (!settings.unused_data_dir.empty())
    check_unused(JournalFolder(settings.unused_data_dir), used, settings.dry_run, clock);
  if (settings.data_dir.empty()) return;
  // With no --snapshot, it is the one that the package's settings suggest, which may have been in use until now.
  const std::string snapshot = settings.snapshot_file.empty() ? used.path() + "/snapshot" : settings.snapshot_file;
  check_unused(JournalFolder(journal_beside(snapshot)), used, settings.dry_run, clock);
}

}  // namespace skerry::server
