// The journal's folder: where it is, who is using it, and the other folders that a start must not overlook.
//
// What fails throws std::runtime_error, with a line for the user.
#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "config/settings.hpp"
#include "storage/clock.hpp"
#include "storage/snapshot/folder.hpp"

namespace skerry::server {

// Its messages leave out the folder's name.
class JournalFolder {
 public:
  // The one that these settings use.
  explicit JournalFolder(const config::Settings& settings);
  explicit JournalFolder(std::string path) : path_(std::move(path)) {}
  JournalFolder(const JournalFolder&) = delete;
  JournalFolder& operator=(const JournalFolder&) = delete;
  // Removes what take() made, unless keep() has been called.
  ~JournalFolder();

  [[nodiscard]] const std::string& path() const { return path_; }
  // Whether it is there, this user may read it, and no server is using it.
  [[nodiscard]] bool is_free_to_read() const;
  [[nodiscard]] bool is_in_use() const;
  // The durable namespaces of the server that is using it, if one is.
  [[nodiscard]] std::vector<std::string> namespaces_in_use() const;

  // Throws if take() would, for any reason but another server. It changes nothing.
  void check_writable() const;
  // Makes the folder if need be, and keeps other servers from it.
  void take();
  // Once the start has succeeded. The names are for namespaces_in_use().
  void keep(const std::vector<std::string>& namespaces);

 private:
  [[nodiscard]] std::string lock_path() const { return path_ + "/journal.lock"; }
  // Those that take() would make, outermost first.
  [[nodiscard]] std::vector<std::filesystem::path> missing_folders() const;

  const std::string path_;
  const bool makes_parents_ = false;
  std::vector<std::filesystem::path> made_;  // Innermost first.
  std::optional<storage::snapshot::LockFile> lock_;
};

// Whether the file or folder is there, this user may read it, and no server holds the lock.
bool is_free_to_read(const std::string& path, const std::string& lock_path);

// Throws if there are items in a journal that other settings would have used.
void check_unused_journals(const config::Settings& settings, const JournalFolder& used, const storage::Clock& clock);

}  // namespace skerry::server
