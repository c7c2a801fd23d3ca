// The main thread's loop: accepts connections, deals them out to the workers, and waits for the signal to stop.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "server/listeners.hpp"
#include "server/process.hpp"
#include "server/service.hpp"
#include "server/worker.hpp"

namespace skerry::server {

// Keeps signals from every thread started afterwards, and holds them until keep_gate() can take them.
void hold_signals();

// Calls `ready` once all is set up, before the first connection is accepted. Returns when the server is to stop.
// On SIGHUP it reopens the log, and reads the passwords and certificates again.
void keep_gate(Service& service, Residence& residence, std::span<Listener> listeners,
               std::span<const std::unique_ptr<Worker>> workers, const std::function<void()>& ready);

}  // namespace skerry::server
