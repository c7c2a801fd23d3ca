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

namespace skerry::client {

using Deadline = std::chrono::steady_clock::time_point;

// Once it has thrown, it can only be destroyed.
class Socket {
 public:
  // Once `stop` is requested, from any thread, every wait ends as if its deadline had come.
  Socket(const Address& address, const std::optional<Tls>& tls, Deadline deadline, const std::stop_token& stop = {});
  ~Socket();

  // Sends the bytes, and hands those that arrive to `receive` until it returns true. Both go on at once, as a server
  // stops reading while its replies pile up.
  void exchange(std::string_view bytes, const std::function<bool(std::string_view)>& receive, Deadline deadline);

  // Whether the server has closed it, or has spoken unasked.
  [[nodiscard]] bool is_stale() const;

 private:
  class Stream;
  std::unique_ptr<Stream> stream_;
};

}  // namespace skerry::client
