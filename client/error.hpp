// What the client throws. A miss or a lost race is no error: it is a value.
#pragma once

#include <cstdint>
#include <stdexcept>
#include <string>

namespace skerry::client {

enum class Failure : std::uint8_t {
  // Nothing was sent.
  invalid_argument,
  // The connection is closed, and the next call makes another. A request that was sent may have been carried out.
  connection,
  timeout,
  tls,
  authentication,
  bad_reply,
  // One request was turned down, and the connection goes on.
  unsupported,  // By this server, or in this protocol.
  too_large,
  no_memory,
  not_a_number,
  refused,  // For another reason, which what() gives in the server's words.
};

class Error : public std::runtime_error {
 public:
  Error(Failure failure, const std::string& message) : std::runtime_error(message), failure_(failure) {}

  [[nodiscard]] Failure failure() const { return failure_; }

 private:
  Failure failure_;
};

}  // namespace skerry::client
