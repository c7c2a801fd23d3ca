// The main thread's loop: accepts connections, deals them out to the workers, and waits for the signal to stop.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "server/monitoring/statistics.hpp"
#include "server/net/listeners.hpp"
#include "server/net/worker.hpp"
#include "server/os/daemon.hpp"

namespace skerry::server {

// Keeps signals from every thread started afterwards, and holds them until accept_connections() can take them.
void hold_signals();

// What the main thread does beside accepting.
struct MainDuties {
  std::function<void()> ready;          // Once all is set up, before the first connection is accepted.
  std::function<void()> reload;         // On SIGHUP.
  std::function<void()> start_restart;  // On SIGUSR2.
  // After that, and again soon for as long as it answers true. Signals are held meanwhile, even for another program.
  std::function<bool()> step_restart;
};

// Returns when the server is to stop.
void accept_connections(Statistics& statistics, std::span<Listener> listeners,
                        std::span<const std::unique_ptr<Worker>> workers, const MainDuties& duties);

}  // namespace skerry::server
