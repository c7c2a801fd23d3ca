#include "storage/snapshot/snapshot_file.hpp"

#include <fcntl.h>

#include <algorithm>
#include <cstdio>
#include <stdexcept>
#include <system_error>
#include <tuple>
#include <utility>

#include "storage/snapshot/saver.hpp"

namespace skerry::storage {
namespace {

using snapshot::checked;

// Follows links, which renaming would otherwise replace.
std::filesystem::path resolve_file(const std::filesystem::path& path) {
  namespace fs = std::filesystem;
  std::error_code error;
  fs::path resolved = fs::absolute(path, error);
  if (!error) resolved = fs::weakly_canonical(resolved, error);
  if (error) throw std::system_error(error, "cannot reach it");
  const fs::file_status status = fs::symlink_status(resolved, error);
  if (fs::exists(status) && !fs::is_regular_file(status)) throw std::runtime_error("it is not a regular file");
  return resolved;
}

}  // namespace

SnapshotFile::SnapshotFile(Store& store, const std::filesystem::path& path, snapshot::AfterCrash after_crash,
                           Begin when)
    : store_(store), path_(resolve_file(path)) {
  // Better to learn these now than on the way out.
  checked(faccessat(AT_FDCWD, path_.parent_path().c_str(), R_OK | W_OK, AT_EACCESS), "cannot save in its folder");
  if (when != Begin::never) lock_.emplace(beside(".lock"));
  snapshot::check_replaceable(path_, "it");
  snapshot::check_replaceable(beside(".tmp"), "its .tmp file");
  if (when == Begin::never && snapshot::is_locked(beside(".lock"))) return;

  const int descriptor = open(path_.c_str(), O_RDWR | O_CLOEXEC);
  if (descriptor >= 0 || errno != ENOENT) {
    file_ = File(checked(descriptor, "cannot open it to read and write"));
    header_ = snapshot::read_header(file_.get());
    store_.skip_cas_values_below(header_.cas_ceiling);
    std::ignore = next_ceiling();  // It throws for a file that begin() could not mark.
    restored_ = snapshot::Loader(store_, file_.get(), header_, after_crash).run();
    if (when == Begin::never && restored_.left_out() > 0) snapshot::check_previous_replaceable(path_);
  }
  if (when == Begin::now) begin();
}

void SnapshotFile::begin() {
  if (file_.get() < 0) {
    save();  // Even a crash before the first save must leave a ceiling.
  } else {
    if (restored_.left_out() > 0) snapshot::keep_as_previous(path_, beside(".tmp"));
    mark_in_use();
    unlink(beside(".tmp").c_str());
  }
  store_.cas_values_.set_ceiling_handler([this] {
    try {
      reserve_cas_values();
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the owner's next call meets the same failure
    }
  });
  lock_->keep();
}

std::uint64_t SnapshotFile::close() {
  const std::uint64_t bytes = replace(true, {});
  store_.cas_values_.set_ceiling_handler(nullptr);
  lock_.reset();
  return bytes;
}

std::uint64_t SnapshotFile::replace(bool closing, const std::stop_token& stop) {
  const std::string name = beside(".tmp");
  unlink(name.c_str());
  File fresh(
      checked(open(name.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, snapshot::owner_only), "cannot create a file"));
  const OwnedPath unfinished(name);

  snapshot::Saver saver(store_, fresh.get(), [&] {
    if (stop.stop_requested()) throw std::runtime_error("the save was called off");
    if (file_.get() >= 0) reserve_cas_values();
  });
  snapshot::Header header = saver.run();
  // The items are synced first, so that the lock is held only for a short write.
  checked(fsync(fresh.get()), "cannot write");

  const std::lock_guard lock(mutex_);
  header.closed = closing;
  header.cas_ceiling = closing ? store_.unissued_cas() : next_ceiling();
  snapshot::write_header(fresh.get(), header);
  checked(fdatasync(fresh.get()), "cannot write");

  const File folder(checked(open(path_.parent_path().c_str(), O_RDONLY | O_CLOEXEC), "cannot open its folder"));
  checked(std::rename(name.c_str(), path_.c_str()), "cannot replace it");
  std::swap(file_, fresh);  // Closing the old file frees its blocks, which can wait until the lock is released.
  header_ = header;
  checked(fsync(folder.get()), "cannot sync its folder");
  store_.cas_values_.set_ceiling(header.cas_ceiling);
  return saver.bytes();
}

void SnapshotFile::reserve_cas_values() {
  const std::lock_guard lock(mutex_);
  if (header_.cas_ceiling - cas_reserve / 2 < store_.unissued_cas()) mark_in_use();
}

std::uint64_t SnapshotFile::cas_values_left() const {
  const std::lock_guard lock(mutex_);
  return header_.cas_ceiling - std::min(header_.cas_ceiling, store_.unissued_cas());
}

void SnapshotFile::mark_in_use() {
  snapshot::Header header = header_;
  header.closed = false;
  header.cas_ceiling = next_ceiling();
  snapshot::write_header(file_.get(), header);
  checked(fdatasync(file_.get()), "cannot write");
  header_ = header;
  store_.cas_values_.set_ceiling(header.cas_ceiling);
}

std::uint64_t SnapshotFile::next_ceiling() const {
  const std::uint64_t unissued = store_.unissued_cas();
  if (unissued > UINT64_MAX - cas_reserve) {
    throw std::runtime_error("it has used up all CAS values: move it away to start empty");
  }
  return unissued + cas_reserve;
}

}  // namespace skerry::storage
