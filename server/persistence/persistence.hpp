// The journal and the snapshot together: the order in which they are loaded, begun and finished.
//
// Threads: the main thread's. What fails throws std::runtime_error, with a line for the user.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "server/persistence/handed_items.hpp"
#include "server/persistence/journaling.hpp"
#include "server/persistence/snapshots.hpp"

namespace skerry::server {

class Persistence {
 public:
  // Fills the Store. It leaves no thread running, so the process may still fork, and it changes no file that holds
  // items. `handed` is null unless this is a restart in place.
  Persistence(const config::Settings& settings, storage::Store& store, const HandedItems* handed = nullptr);

  // Each is null if it is off.
  [[nodiscard]] Journaling* journal() const {
    return journaling_ && journaling_->is_on() ? journaling_.get() : nullptr;
  }
  [[nodiscard]] Snapshots* snapshots() const { return snapshots_.get(); }

  // Starts the threads. It must come before the workers start.
  void start(const std::function<void()>& stop_server);
  // The last step of a start that can fail. The snapshot has not changed before this.
  void begin();
  // Once the workers have stopped.
  void finish();

  // For a restart in place, while the workers are paused. It leaves everything else running.
  [[nodiscard]] HandedItems hand_over(const config::Settings& settings, storage::Store& store) const;

  // All that --restore does with the files. The Store must be empty.
  static void restore_backup(const config::Settings& settings, storage::Store& store);

 private:
  Persistence() = default;

  void open_snapshot(const config::Settings& settings, storage::Store& store, const HandedItems* handed);

  std::vector<std::string> outdated_beside_;  // The snapshots whose FILE.restart must go.
  std::optional<storage::snapshot::Restored> handed_;
  std::unique_ptr<Journaling> journaling_;
  std::unique_ptr<Snapshots> snapshots_;
};

}  // namespace skerry::server
