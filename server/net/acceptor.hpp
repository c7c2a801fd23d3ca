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

// Calls `ready` once all is set up, before the first connection is accepted. Returns when the server is to stop.
// On SIGHUP it reopens the log, and reads the passwords and certificates again.
void accept_connections(Statistics& statistics, const Controls& controls, Daemon& daemon, std::span<Listener> listeners,
                        std::span<const std::unique_ptr<Worker>> workers, const std::function<void()>& ready);

}  // namespace skerry::server
