// Internal: one request that owns its bytes, and the reading of its reply.
#pragma once

#include <chrono>
#include <string>

#include "client/options.hpp"
#include "client/values.hpp"
#include "protocol/buffer.hpp"
#include "protocol/reply_parser.hpp"
#include "protocol/request.hpp"

namespace skerry::client {

struct Operation {
  // How long it asks the server to wait for an item.
  [[nodiscard]] std::chrono::milliseconds wait() const {
    return std::chrono::milliseconds(command == protocol::Command::claim ? arguments.number : 0);
  }

  protocol::Command command;
  std::string key = {};
  std::string target = {};
  std::string value = {};
  protocol::Arguments arguments = {};  // But for the two above.
  bool reads = false;                  // It is answered with an item.
};

struct Answer {
  Result result;
  Page page;
  Stats stats;
  std::string version;
};

protocol::Dialect dialect_of(Protocol protocol);

// Throws if the protocol cannot carry it.
void encode(const Operation& operation, Protocol protocol, protocol::Buffer& out);

// Adds a part of the reply to the answer. True if it was the last. Throws if it does not fit.
bool absorb(const Operation& operation, Protocol protocol, const protocol::ReplyPart& part, Answer& answer);

}  // namespace skerry::client
