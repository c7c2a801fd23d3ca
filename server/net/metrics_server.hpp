// Serves /metrics and /healthz over HTTP, on a thread of its own: one request a connection.
#pragma once

#include <cstddef>
#include <memory>
#include <vector>

#include "server/monitoring/statistics.hpp"
#include "server/net/listeners.hpp"

namespace skerry::server {

class MetricsServer {
 public:
  static constexpr std::size_t max_connections = 16;  // One more closes the oldest.
  // Beside its listeners: the event loop's, the newcomer's and a file of /proc.
  static constexpr std::size_t descriptors = max_connections + 5;

  // With no listener it does nothing, and starts no thread.
  MetricsServer(Statistics& statistics, std::vector<Listener> listeners);
  MetricsServer(const MetricsServer&) = delete;
  MetricsServer& operator=(const MetricsServer&) = delete;
  ~MetricsServer();

 private:
  class Loop;  // Keeps Beast out of this header.
  std::unique_ptr<Loop> loop_;
};

}  // namespace skerry::server
