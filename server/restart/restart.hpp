// The earlier program's side of a restart in place: check the next program, pause, save, and run it.
//
// Threads: the main thread's. It goes in short steps, between which that thread accepts connections.
// Invariant: until the journal is closed, whatever fails leaves the server serving as before.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <span>

#include "server/net/worker.hpp"
#include "server/os/log.hpp"
#include "server/persistence/persistence.hpp"
#include "server/restart/check.hpp"
#include "server/restart/handover.hpp"

namespace skerry::server {

class Restart {
 public:
  // For the requests that cannot be handed over halfway, such as a dump. After that their connections are closed.
  static constexpr std::chrono::seconds longest_settling{10};
  // Then for requests under TLS. It is short, as new TLS clients have to wait meanwhile.
  static constexpr std::chrono::seconds longest_tls_settling{2};

  struct Parts {
    const Program& program;
    Log& log;
    Statistics& statistics;
    Persistence& files;
    storage::flash::Tier* flash;  // Null if there is none.
    std::span<const std::unique_ptr<Worker>> workers;
    InheritedSockets listeners;
    std::function<config::Settings()> settings_in_force;
  };

  explicit Restart(Parts parts) : parts_(std::move(parts)) {}

  // If one is under way, its check starts again, since the program or the settings may have changed once more.
  void request();
  // True if it wants to be called again soon. If the restart succeeds, this never returns.
  bool step();

 private:
  using Clock = std::chrono::steady_clock;
  class Pause;

  // These two answer as step() does, or throw.
  bool try_step();
  bool try_disk_again();
  bool has_settled(Pause& pause);
  [[nodiscard]] bool is_saving() const;
  void give_up(const std::exception& error);
  [[noreturn]] void hand_over(Pause& pause, Handover& handover, int file, int own_program);

  Parts parts_;
  std::optional<Check> check_;
  bool has_passed_ = false;
  std::optional<Clock::time_point> settled_by_;
};

}  // namespace skerry::server
