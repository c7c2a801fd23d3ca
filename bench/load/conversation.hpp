// One client's requests and the checking of their replies, as a Driver sees them. It has no socket.
#pragma once

#include <algorithm>
#include <cstddef>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

#include "bench/load/tally.hpp"
#include "protocol/buffer.hpp"
#include "protocol/reply_parser.hpp"

namespace skerry::bench {

// The server is gone, or cannot be followed.
struct Failure : std::runtime_error {
  using std::runtime_error::runtime_error;
};

class Conversation {
 public:
  virtual ~Conversation() = default;

  [[nodiscard]] virtual std::size_t in_flight() const = 0;
  [[nodiscard]] virtual bool waits_for(std::size_t node) const = 0;

  // Encodes the next request, whose latency counts from `due`. Fewer than --pipeline must be in flight.
  // There is one output for each node.
  virtual void ask(Clock::time_point due, std::span<protocol::Buffer> outputs) = 0;
  // Returns how much of the node's input it used. A reply may add a request to the node's `output`. Throws a Failure.
  virtual std::size_t listen(std::size_t node, std::string_view input, Clock::time_point now,
                             protocol::Buffer& output) = 0;

 protected:
  static constexpr std::string_view read_flags = "f";  // For meta, which leaves out an item's flags unless asked.

  static void insist(bool encoded) {
    if (!encoded) throw UsageError("the protocol cannot carry one of the keys");
  }

  static std::string_view excerpt(std::string_view text) {
    return text.substr(0, std::min<std::size_t>(text.find('\r'), 200));
  }

  [[noreturn]] static void unexpected(const protocol::ReplyPart& part) {
    throw Failure("it sent a reply that fits no request: " + std::string(excerpt(part.text)));
  }

  // Passes each whole part of a reply to `handle`. Returns how much of the input they fill.
  template <class Handle>
  static std::size_t for_each_part(protocol::Dialect dialect, std::string_view input, Handle handle) {
    using Outcome = protocol::ParsedReply::Outcome;
    protocol::ReplyPart part;
    for (std::size_t used = 0;;) {
      const auto [outcome, consumed] = protocol::parse_reply(dialect, input.substr(used), part);
      if (outcome == Outcome::incomplete) return used;
      if (outcome == Outcome::malformed) {
        throw Failure("it sent what is not a reply in this protocol: " + std::string(excerpt(input.substr(used))));
      }
      handle(part);
      used += consumed;
    }
  }
};

}  // namespace skerry::bench
