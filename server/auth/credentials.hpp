// Who may log in: a file of USER:PASSWORD lines, for -Y and for SASL.
//
// Only digests are kept, and a check compares against all of them in constant time, so that its duration says nothing
// about names or passwords. Threads: any.
#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <mutex>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace skerry::server {

// Stands for one user with one password, for as long as the file has them. A number is never given out again.
enum class Login : std::uint32_t { none };  // NOLINT(performance-enum-size): all other values are used too

class Credentials {
 public:
  struct Reloaded {
    std::size_t users = 0;  // It may be none: the last one can be removed too.
    std::string mistake;    // The file's first, with its line. Empty if it has none.
  };

  // With a realm, USER and USER@REALM are one user, as Cyrus SASL has it. Throws std::runtime_error if the file cannot
  // be read, has any mistake, or names no user.
  Credentials(std::string path, std::string_view realm);

  // The good lines take effect even beside bad ones, so that a typing mistake cannot keep a removed user in. Throws
  // std::runtime_error, and keeps what it had, if the file cannot be opened, or has a mistake and no good line.
  Reloaded reload();
  // Login::none if the file has no such user and password.
  [[nodiscard]] Login log_in(std::string_view user, std::string_view password) const;
  // Bytes by which another program can find() the same user with the same password. Empty if it has been revoked.
  [[nodiscard]] std::string describe(Login login) const;
  [[nodiscard]] Login find(std::string_view description) const;

  // Changes after each reload. Whoever sees that should ask is_revoked() about the Logins that it holds.
  [[nodiscard]] std::uint32_t edition() const { return edition_.load(); }
  [[nodiscard]] bool is_revoked(Login login) const;

 private:
  using Digest = std::array<unsigned char, 32>;

  struct Listing {
    std::vector<Digest> users;  // From the good lines.
    std::string mistake;        // The first.
  };

  [[nodiscard]] Listing read_file() const;
  [[nodiscard]] Digest digest_of(std::string_view user, std::string_view password) const;

  const std::string path_;
  const std::string realm_suffix_;
  mutable std::mutex mutex_;
  std::map<Digest, Login> users_;
  std::set<Login> in_force_;  // The values of users_.
  std::uint32_t logins_issued_ = 0;
  std::atomic<std::uint32_t> edition_{0};
};

}  // namespace skerry::server
