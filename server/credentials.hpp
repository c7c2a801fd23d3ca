// Who may log in: a file of USER:PASSWORD lines, for -Y and for SASL.
//
// Only digests are kept, and a check compares against all of them in constant time, so that its duration says nothing
// about names or passwords. Threads: any.
#pragma once

#include <array>
#include <mutex>
#include <string>
#include <string_view>
#include <vector>

namespace skerry::server {

class Credentials {
 public:
  // With a realm, USER and USER@REALM are one user, as Cyrus SASL has it. Throws as reload() does.
  Credentials(std::string path, std::string_view realm);

  // Throws std::runtime_error with the file, line and cause, and then keeps what it had.
  void reload();
  [[nodiscard]] bool accepts(std::string_view user, std::string_view password) const;

 private:
  using Digest = std::array<unsigned char, 32>;

  [[nodiscard]] Digest digest_of(std::string_view user, std::string_view password) const;

  const std::string path_;
  const std::string realm_suffix_;
  mutable std::mutex mutex_;
  std::vector<Digest> digests_;
};

}  // namespace skerry::server
