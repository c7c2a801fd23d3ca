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
                           Begin when, std::optional<Partner> partner, Items items)
    : store_(store), path_(resolve_file(path)), partner_(std::move(partner)) {
  // Better to learn these now than on the way out.
  checked(faccessat(AT_FDCWD, path_.parent_path().c_str(), R_OK | W_OK, AT_EACCESS), "cannot save in its folder");
  folder_ = File(checked(open(path_.parent_path().c_str(), O_RDONLY | O_CLOEXEC), "cannot open its folder"));
  if (when != Begin::never) lock_.emplace(beside(".lock"));
  snapshot::check_replaceable(path_, "it");
  snapshot::check_replaceable(beside(".tmp"), "its .tmp file");
  if (when == Begin::never && snapshot::is_locked(beside(".lock"))) {
    check_in_use();
    return;
  }

  const int descriptor = open(path_.c_str(), O_RDWR | O_CLOEXEC);
  if (descriptor >= 0 || errno != ENOENT) {
    file_ = File(checked(descriptor, "cannot open it to read and write"));
    header_ = snapshot::read_header(file_.get());
    if (items == Items::loaded) store_.skip_cas_values_below(header_.cas_ceiling);
    std::ignore = next_ceiling();  // It throws for a file that begin() could not mark.
    const std::vector<bool> skipped = partner_ ? partner_->choose_skipped(identities().at(0)) : std::vector<bool>();
    if (items == Items::loaded) restored_ = snapshot::Loader(store_, file_.get(), header_, after_crash, skipped).run();
    if (when == Begin::never && restored_.left_out() > 0) snapshot::check_previous_replaceable(path_);
  }
  if (when == Begin::now) begin();
}

void SnapshotFile::check_in_use() const {
  // The file is only as new as the last save, but the next one will have the items of every kept namespace.
  const std::vector<std::string> kept = kept_namespaces();
  for (const std::string& name : snapshot::kept_by_holder(beside(".lock"))) {
    if (std::ranges::find(kept, name) != kept.end()) continue;
    throw std::runtime_error("the server that is using it has evict=no for namespace " + name +
                             ", and these settings do not, so any item there would stop their start. To retire the "
                             "namespace, send it flush_namespace, stop that server, and check again");
  }

  const int descriptor = open(path_.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0 && errno == ENOENT) return;  // That server is still starting.
  const File file(checked(descriptor, "cannot open it"));
  try {
    // That server will close the file, so its next start is not one after a crash.
    snapshot::Loader(store_, file.get(), snapshot::read_header(file.get()), snapshot::AfterCrash::everything).check();
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(std::string("as last saved by the server that is using it, ") + error.what());
  }
}

std::vector<std::uint64_t> SnapshotFile::identities() const {
  if (file_.get() < 0) return {};
  return {snapshot::identity_of(file_.get()).value_or(0)};
}

std::vector<std::string> SnapshotFile::kept_namespaces() const {
  std::vector<std::string> names;
  for (const Namespace& space : store_.namespaces()) {
    if (!space.options.evict) names.push_back(space.options.name);
  }
  return names;
}

void SnapshotFile::begin() {
  const std::vector<std::string> kept = kept_namespaces();
  if (file_.get() < 0) {
    replace(false, {});  // Even a crash before the first save must leave a ceiling.
  } else {
    if (restored_.left_out() > 0) snapshot::keep_as_previous(path_, beside(".tmp"));
    mark_in_use();
    unlink(beside(".tmp").c_str());
  }
  store_.cas_values_.set_ceiling_handler([this] {
    try {
      reserve_cas_values();
    } catch (const std::exception&) {
      throw CasExhausted();  // The owner's next call of reserve_cas_values() reports the cause.
    }
  });
  lock_->list_kept(kept);
  lock_->keep();
}

std::uint64_t SnapshotFile::close() {
  const std::uint64_t bytes = make_room_and_replace(true, {});
  store_.cas_values_.set_ceiling_handler(nullptr);
  lock_->list_kept({});
  lock_.reset();
  return bytes;
}

// The items that are in memory now matter more than earlier files do.
std::uint64_t SnapshotFile::make_room_and_replace(bool closing, const std::stop_token& stop) {
  for (previous_removed_ = 0;; ++previous_removed_) {
    try {
      return replace(closing, stop);
    } catch (const std::system_error& error) {
      const bool is_full = error.code().value() == ENOSPC || error.code().value() == EDQUOT;
      if (!is_full || !snapshot::remove_oldest_previous(path_)) throw;
    }
  }
}

std::uint64_t SnapshotFile::replace(bool closing, const std::stop_token& stop) {
  const std::string name = beside(".tmp");
  unlink(name.c_str());
  File fresh(
      checked(open(name.c_str(), O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, snapshot::owner_only), "cannot create a file"));
  const OwnedPath unfinished(name);

  const auto between_slices = [&] {
    if (stop.stop_requested()) throw std::runtime_error("the save was called off");
    if (file_.get() >= 0 && !closing) reserve_cas_values();
  };
  snapshot::Saver saver(store_, fresh.get(), between_slices);
  snapshot::Header header = saver.run();
  // The items are synced first, so that the lock is held only for a short write.
  checked(fsync(fresh.get()), "cannot write");

  const std::vector<std::uint64_t> new_identity{snapshot::identity_of(fresh.get()).value_or(0)};
  if (partner_) {
    std::vector<std::uint64_t> either = identities();
    either.push_back(new_identity.front());
    partner_->record(std::move(either));
  }

  std::unique_lock lock(mutex_);
  header.closed = closing;
  header.cas_ceiling = closing ? store_.unissued_cas() : next_ceiling();
  snapshot::write_header(fresh.get(), header);
  checked(fdatasync(fresh.get()), "cannot write");

  checked(std::rename(name.c_str(), path_.c_str()), "cannot replace it");
  std::swap(file_, fresh);  // Closing the old file frees its blocks, which can wait until the lock is released.
  header_ = header;
  adopt_ceiling();
  lock.unlock();
  // From now on, a copy of the earlier file in its place is one that somebody has put there.
  if (partner_) partner_->record(new_identity);
  return saver.bytes();
}

void SnapshotFile::reserve_cas_values() {
  const std::lock_guard lock(mutex_);
  if (synced_ceiling_ - cas_reserve / 2 < store_.unissued_cas()) mark_in_use();
}

std::uint64_t SnapshotFile::cas_values_left() const {
  const std::lock_guard lock(mutex_);
  return synced_ceiling_ - std::min(synced_ceiling_, store_.unissued_cas());
}

void SnapshotFile::mark_in_use() {
  snapshot::Header header = header_;
  header.closed = false;
  header.cas_ceiling = next_ceiling();
  snapshot::write_header(file_.get(), header);
  checked(fdatasync(file_.get()), "cannot write");
  header_ = header;
  adopt_ceiling();
}

// Until the folder is synced, a power cut could bring back the file before this one, with its lower ceiling.
void SnapshotFile::adopt_ceiling() {
  checked(fsync(folder_.get()), "cannot sync its folder");
  synced_ceiling_ = header_.cas_ceiling;
  store_.cas_values_.set_ceiling(synced_ceiling_);
}

std::uint64_t SnapshotFile::next_ceiling() const {
  const std::uint64_t unissued = store_.unissued_cas();
  if (unissued > UINT64_MAX - cas_reserve) {
    throw std::runtime_error("it has used up all CAS values: move it away to start empty");
  }
  return unissued + cas_reserve;
}

}  // namespace skerry::storage
