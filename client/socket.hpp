// Internal: one connection, over TCP or a Unix socket, with TLS or without. It keeps Asio to itself.
#pragma once

#include <chrono>
#include <functional>
#include <memory>
#include <optional>
#include <stop_token>
#include <string_view>

#include "client/address.hpp"
#include "client/options.hpp"

struct ssl_st;  // OpenSSL's SSL.

namespace skerry::client {

using Deadline = std::chrono::steady_clock::time_point;

// The files that a Tls names, loaded. Connections may share one, since the system's authorities are slow to load.
struct TlsContext;
std::shared_ptr<TlsContext> load_tls(const Tls& tls);

// A connection that has left its Socket, for a caller that has an event loop of its own.
struct DetachedSocket {
  int descriptor;                   // The caller must close it.
  std::shared_ptr<ssl_st> session;  // Null without TLS. The caller must give it new BIOs.
};

// Once it has thrown, it can only be destroyed.
class Socket {
 public:
  // Once `stop` is requested, from any thread, every wait ends as if its deadline had come.
  // Without a `context`, it loads the files of `tls` afresh.
  Socket(const Address& address, const std::optional<Tls>& tls, Deadline deadline, const std::stop_token& stop = {},
         TlsContext* context = nullptr);
  ~Socket();

  // Sends the bytes, and hands those that arrive to `receive` until it returns true. Both go on at once, as a server
  // stops reading while its replies pile up.
  void exchange(std::string_view bytes, const std::function<bool(std::string_view)>& receive, Deadline deadline);

  // Whether the server has closed it, or has spoken unasked.
  [[nodiscard]] bool is_stale() const;

  // No reply may be under way. Afterwards the Socket can only be destroyed.
  DetachedSocket detach();

 private:
  class Stream;
  std::unique_ptr<Stream> stream_;
};

}  // namespace skerry::client
