// The main thread's loop: accepts connections, deals them out to the workers, and waits for the signal to stop.
#pragma once

#include <functional>
#include <memory>
#include <span>

#include "server/listeners.hpp"
#include "server/service.hpp"
#include "server/worker.hpp"

namespace skerry::server {

// Keeps signals from every thread started afterwards, and holds them until keep_gate() can take them.
void hold_signals();

// Calls `ready` once all is set up, before the first connection is accepted. Returns when the server is to stop.
void keep_gate(Service& service, std::span<Listener> listeners, std::span<const std::unique_ptr<Worker>> workers,
               const std::function<void()>& ready);

}  // namespace skerry::server
