// The server's certificates and TLS settings, in OpenSSL's form. Threads: any.
#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <ctime>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

#include "config/settings.hpp"

struct ssl_ctx_st;
struct ssl_st;

namespace skerry::server {

// Empties this thread's queue of OpenSSL errors, and returns the first: the rest are its consequences.
std::string take_tls_error();

// What follows an address in the log: whether it has TLS, and whether clients need a certificate.
std::string_view describe_security(config::Security security, const config::Tls& settings);

// Whether any address asks its clients for a certificate.
bool checks_client_certificates(const config::Settings& settings);

class TlsContext {
 public:
  // Throws as refresh() does.
  explicit TlsContext(config::Tls settings);

  // Reads the certificates and the key again, for new connections. Throws std::runtime_error with the file and the
  // cause, and then keeps the server's old certificate and key. A good file of clients' authorities takes effect even
  // so, since one may have been removed from it.
  void refresh();
  // The time since the last refresh. It takes no lock, since /metrics must never wait for a worker.
  [[nodiscard]] std::chrono::seconds age() const;

  [[nodiscard]] const config::Tls& settings() const { return settings_; }

  // The server's side of a new connection, before its handshake.
  using Connection = std::unique_ptr<ssl_st, void (*)(ssl_st*)>;
  [[nodiscard]] Connection accept(int socket, config::Security security) const;

  // Changes whenever the authorities have been read again. Whoever sees that should ask trusted_until() again.
  [[nodiscard]] std::uint32_t edition() const { return edition_.load(); }
  // For a connection whose handshake is over, the Unix time at which the first certificate in its client's chain
  // expires. It is 0 if the present authorities do not vouch for the client, and none if the client gave no
  // certificate.
  [[nodiscard]] std::optional<std::time_t> trusted_until(const ssl_st* connection) const;

 private:
  // False if there is no certificate to keep yet.
  bool refresh_authorities_alone();

  const config::Tls settings_;
  mutable std::mutex mutex_;
  std::shared_ptr<ssl_ctx_st> context_;
  std::atomic<std::chrono::steady_clock::time_point> refreshed_;
  std::atomic<std::uint32_t> edition_{0};
};

}  // namespace skerry::server
