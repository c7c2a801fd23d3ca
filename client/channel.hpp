// Internal: the connection to one server. It connects and logs in when it must, and pairs replies with requests.
//
// Invariant: between calls, the connection is in step or closed. So a late reply is never taken for another's.
#pragma once

#include <chrono>
#include <memory>
#include <stop_token>
#include <string_view>
#include <vector>

#include "client/operation.hpp"
#include "client/options.hpp"
#include "client/socket.hpp"

namespace skerry::client {

// Requests for one server, and their bytes. The requests must outlive it.
struct EncodedBatch {
  std::vector<const Operation*> operations;
  protocol::Buffer bytes;
  std::chrono::milliseconds wait{0};  // The server waits for them one after another, so this is their sum.

  // Throws if the protocol cannot carry it.
  EncodedBatch& add(const Operation& operation, Protocol protocol) {
    encode(operation, protocol, bytes);
    operations.push_back(&operation);
    wait += operation.wait();
    return *this;
  }
};

class Channel {
 public:
  // Once `stop` is requested, every call times out at once, unless it is looking up a name.
  Channel(std::string_view server, Options options, std::stop_token stop = {});

  // The batch may not be empty.
  std::vector<Answer> run(const EncodedBatch& batch);
  // Another connection, logged in, for a caller that speaks the protocol itself.
  [[nodiscard]] std::unique_ptr<Socket> connect(Deadline deadline, TlsContext* context = nullptr) const;

 private:
  bool wants_login(Socket& socket, Deadline deadline) const;
  Result ask(Socket& socket, const Operation& operation, Deadline deadline) const;
  std::vector<Answer> exchange(Socket& socket, const EncodedBatch& batch, Deadline deadline) const;

  Address address_;
  Options options_;
  std::stop_token stop_;
  std::unique_ptr<Socket> socket_;
};

}  // namespace skerry::client
