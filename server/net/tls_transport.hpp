// Makes the Transports that speak TLS, and owns the threads that run their handshakes. Threads: any.
#pragma once

#include <cstddef>
#include <memory>

#include "base/traffic.hpp"
#include "server/auth/tls_context.hpp"
#include "server/net/handshake_threads.hpp"
#include "server/net/transport.hpp"

namespace skerry::server {

// It must outlive the Transports.
class TlsTransports {
 public:
  TlsTransports(const TlsContext& tls, std::size_t threads) : tls_(tls), handshakes_(threads) {}

  // Reading drives the handshake. Until that is over, the Waker tells when to read again, as well as the socket.
  std::unique_ptr<Transport> make(int socket, config::Security security, Counters<Traffic>& traffic, Waker& waker);

 private:
  const TlsContext& tls_;
  HandshakeThreads handshakes_;
};

}  // namespace skerry::server
