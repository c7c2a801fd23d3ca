// What a snapshot needs of the file system: a lock, a name that can be replaced, and a place for earlier files.
//
// What fails throws std::runtime_error, with a line for the user that leaves out the snapshot's name.
#pragma once

#include <sys/types.h>

#include <filesystem>
#include <string>
#include <vector>

#include "base/file.hpp"

namespace skerry::storage::snapshot {

inline constexpr mode_t owner_only = 0600;

// Returns what a system call returned, or throws with its errno.
int checked(int result, const char* failure);

// Keeps other servers from a snapshot. The snapshot itself cannot carry the lock, as each save replaces it.
class LockFile {
 public:
  explicit LockFile(const std::string& path);

  // Unless this is called, a lock file that was not there before is removed again.
  void keep() { created_.release(); }
  // Lists the holder's kept namespaces in the file, for kept_by_holder(). A full disk may leave the list empty.
  void list_kept(const std::vector<std::string>& namespaces) const;

 private:
  File file_;
  OwnedPath created_;  // Last, so that the name is removed while the lock is still held.
};

// Whether a LockFile is held at that path. It creates nothing.
bool is_locked(const std::string& path);

// What the holder of that LockFile has listed.
std::vector<std::string> kept_by_holder(const std::string& path);

// Throws if the path names something that a rename could not replace. `subject` is what the message calls it.
void check_replaceable(const std::filesystem::path& path, const std::string& subject);

// The same for each name that keep_as_previous() may replace.
void check_previous_replaceable(const std::filesystem::path& path);

// Copies the file to FILE.previous, by way of `draft`. What was there becomes FILE.previous.1, and that
// FILE.previous.2.
void keep_as_previous(const std::filesystem::path& path, const std::string& draft);

// Removes the oldest of those files. False if there is none to remove.
bool remove_oldest_previous(const std::filesystem::path& path);

}  // namespace skerry::storage::snapshot
