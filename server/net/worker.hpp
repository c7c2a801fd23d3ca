// A thread with its own event loop, its share of the connections, and its Accessor to the Store.
//
// Threads: the public calls are for the thread that accepts connections. All else happens on the worker's own.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>

#include "base/file.hpp"
#include "server/net/tls_transport.hpp"
#include "server/session/worker_context.hpp"

namespace skerry::server {

class Worker {
 public:
  // `tls` is null if it is off.
  Worker(std::unique_ptr<WorkerContext> context, TlsTransports* tls, std::optional<unsigned> cpu);
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  // Stops it and closes its connections.
  ~Worker();

  // Takes over a connected, non-blocking socket. Closes it, with a log line, if the heap is exhausted.
  void adopt(File socket, config::Security security);
  [[nodiscard]] std::size_t connections() const;

 private:
  class Loop;  // Keeps Asio out of this header.
  std::unique_ptr<Loop> loop_;
};

}  // namespace skerry::server
