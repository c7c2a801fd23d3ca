// Encrypts and decrypts for a connection whose handshake is over. It has no socket, so the Driver reads and writes
// in the same way with TLS as without.
#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "client/socket.hpp"
#include "protocol/buffer.hpp"

namespace skerry::bench {

class TlsRecords {
 public:
  explicit TlsRecords(std::shared_ptr<ssl_st> session);

  // All that is to be sent for `plain`, which holds whole requests. Until forget_sent(), each call must give the same
  // text, or that and more. Throws a Failure.
  std::string_view encrypt(std::string_view plain);
  void forget_sent();

  // Bytes from the socket are read into room(), and accept() is told how many they are.
  std::vector<char>& room() { return room_; }
  void accept(std::size_t size);
  // Returns how many bytes it wrote. That is 0 if it needs more input, or if there is a problem().
  std::size_t decrypt(std::span<char> out);
  [[nodiscard]] const std::string& problem() const { return problem_; }

 private:
  std::shared_ptr<ssl_st> session_;
  protocol::Buffer encrypted_;
  std::size_t plain_size_ = 0;  // Of the text that encrypted_ holds.
  std::vector<char> room_;
  std::string problem_;
};

}  // namespace skerry::bench
