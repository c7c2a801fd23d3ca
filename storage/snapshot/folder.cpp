#include "storage/snapshot/folder.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <fstream>
#include <stdexcept>
#include <system_error>
#include <tuple>

#include "storage/options.hpp"
#include "storage/snapshot/format.hpp"

namespace skerry::storage::snapshot {
namespace {

constexpr std::array previous_suffixes{".previous", ".previous.1", ".previous.2"};  // Newest first.

bool leads_to(const std::string& path, const File& file) {
  struct stat named{};
  struct stat opened{};
  checked(fstat(file.get(), &opened), "cannot lock it");
  if (lstat(path.c_str(), &named) != 0 && errno == ENOENT) return false;
  return named.st_dev == opened.st_dev && named.st_ino == opened.st_ino;
}

File open_to_read(const std::filesystem::path& path) { return File(open(path.c_str(), O_RDONLY | O_CLOEXEC)); }

bool copy_to_disk(const std::filesystem::path& from, const std::string& to) {
  std::error_code error;
  if (!std::filesystem::copy_file(from, to, error)) return false;
  const File copy = open_to_read(to);
  return copy.get() >= 0 && fsync(copy.get()) == 0;
}

}  // namespace

int checked(int result, const char* failure) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), failure);
  return result;
}

LockFile::LockFile(const std::string& path) {
  constexpr int flags = O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC;
  bool created = false;
  // A server that fails to start may remove the file between this one's opening and locking it.
  do {
    const int fresh = open(path.c_str(), flags | O_EXCL, owner_only);
    created = fresh >= 0;
    file_ = File(checked(created ? fresh : open(path.c_str(), flags, owner_only),
                         "cannot open its .lock file, in a folder that must exist and be this user's to write"));
    const int result = flock(file_.get(), LOCK_EX | LOCK_NB);
    if (result < 0 && errno == EWOULDBLOCK) {
      throw std::runtime_error("another server is using it: stop that one, or give each its own");
    }
    checked(result, "cannot lock it");
  } while (!leads_to(path, file_));
  if (created) created_ = OwnedPath(path);
}

void LockFile::list_kept(const std::vector<std::string>& namespaces) const {
  std::string lines;
  for (const std::string& name : namespaces) lines.append(name).append("\n");
  if (ftruncate(file_.get(), 0) == 0) std::ignore = pwrite(file_.get(), lines.data(), lines.size(), 0);
}

std::vector<std::string> kept_by_holder(const std::string& path) {
  std::vector<std::string> namespaces;
  std::ifstream file(path);
  // A line with no end may be only a part of a name.
  for (std::string name; std::getline(file, name) && !file.eof();) {
    if (is_valid_namespace_name(name)) namespaces.push_back(name);
  }
  return namespaces;
}

bool is_locked(const std::string& path) {
  const int descriptor = open(path.c_str(), O_RDWR | O_NOFOLLOW | O_CLOEXEC);
  if (descriptor < 0 && errno == ENOENT) return false;
  const File file(checked(descriptor, "cannot open its .lock file"));
  return flock(file.get(), LOCK_SH | LOCK_NB) != 0 && errno == EWOULDBLOCK;
}

void check_replaceable(const std::filesystem::path& path, const std::string& subject) {
  struct statx status{};
  if (statx(AT_FDCWD, path.c_str(), AT_SYMLINK_NOFOLLOW, STATX_TYPE, &status) != 0) {
    if (errno == ENOENT) return;
    throw std::system_error(errno, std::generic_category(), subject + " cannot be reached");
  }
  if (S_ISDIR(status.stx_mode)) throw std::runtime_error(subject + " is a folder: move it away");
  if ((status.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0) {
    throw std::runtime_error(subject + " is a mount point, so it could not be replaced: mount its folder instead");
  }
  // This removes no file. Linux checks the right to remove a name before it finds that the name is not a folder's.
  if (rmdir(path.c_str()) != 0 && errno == EPERM) {
    throw std::runtime_error(subject + " could not be replaced: it is immutable, or another user's in a sticky folder");
  }
}

void check_previous_replaceable(const std::filesystem::path& path) {
  for (const char* suffix : previous_suffixes)
    check_replaceable(path.string() + suffix, std::string("its ") + suffix + " file");
}

void keep_as_previous(const std::filesystem::path& path, const std::string& draft) {
  const auto previous = [&](std::size_t age) { return path.string() + previous_suffixes.at(age); };
  check_previous_replaceable(path);
  // A server that crashes again and again must not push out the earlier files with copies of one.
  if (is_same_save(open_to_read(path).get(), open_to_read(previous(0)).get())) return;

  constexpr const char* failure = "items were left out, and it cannot be kept as its .previous file";
  const File folder(checked(open_to_read(path.parent_path()).release(), failure));
  const OwnedPath unfinished(draft);
  unlink(draft.c_str());
  if (!copy_to_disk(path, draft)) {
    // A link needs no room on the disk. It is the second choice, as it shares the header, which a start rewrites.
    unlink(draft.c_str());
    checked(link(path.c_str(), draft.c_str()), failure);
  }
  for (std::size_t age = previous_suffixes.size() - 1; age > 0; --age) {
    if (std::rename(previous(age - 1).c_str(), previous(age).c_str()) != 0 && errno != ENOENT) checked(-1, failure);
  }
  checked(std::rename(draft.c_str(), previous(0).c_str()), failure);
  checked(fsync(folder.get()), failure);
}

bool remove_oldest_previous(const std::filesystem::path& path) {
  return std::any_of(previous_suffixes.rbegin(), previous_suffixes.rend(),
                     [&](const char* suffix) { return unlink((path.string() + suffix).c_str()) == 0; });
}

}  // namespace skerry::storage::snapshot
