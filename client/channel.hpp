// Internal: the conversation with one server. It connects and logs in when it must, and pairs replies with requests.
//
// Invariant: between calls, the connection is in step or closed. So a late reply is never taken for another's.
#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "client/operation.hpp"
#include "client/options.hpp"
#include "client/socket.hpp"

namespace skerry::client {

class Channel {
 public:
  Channel(std::string_view server, Options options);

  std::vector<Answer> run(std::span<const Operation> operations);
  // Also throws if the server turns it down.
  Answer ask(const Operation& operation);

 private:
  std::unique_ptr<Socket> connect(Deadline deadline) const;
  bool wants_login(Socket& socket, Deadline deadline) const;
  [[nodiscard]] protocol::Buffer encode_all(std::span<const Operation> operations) const;
  std::vector<Answer> converse(Socket& socket, std::span<const Operation> operations, const protocol::Buffer& bytes,
                               Deadline deadline) const;

  Address address_;
  Options options_;
  std::unique_ptr<Socket> socket_;
};

}  // namespace skerry::client
