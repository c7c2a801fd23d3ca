// TLS, through OpenSSL. Threads: any.
#pragma once

#include <chrono>
#include <memory>
#include <mutex>
#include <string_view>

#include "config/settings.hpp"
#include "server/traffic.hpp"
#include "server/transport.hpp"

struct ssl_ctx_st;

namespace skerry::server {

// What follows an address in the log: whether it has TLS, and whether clients need a certificate.
std::string_view describe_security(config::Security security, const config::Tls& settings);

class Tls {
 public:
  // Throws as refresh() does.
  explicit Tls(config::Tls settings);

  // Reads the certificates and the key again, for new connections. Throws std::runtime_error with the file and the
  // cause, and then keeps what it had.
  void refresh();
  [[nodiscard]] std::chrono::seconds age() const;

  // The handshake is part of the first reads.
  [[nodiscard]] std::unique_ptr<Transport> secure(int socket, config::Security security,
                                                  storage::Counters<Traffic>& traffic) const;

 private:
  const config::Tls settings_;
  mutable std::mutex mutex_;
  std::shared_ptr<ssl_ctx_st> context_;
  std::chrono::steady_clock::time_point refreshed_;
};

}  // namespace skerry::server
