#include "server/credentials.hpp"

#include <fmt/format.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <cerrno>
#include <fstream>
#include <new>
#include <stdexcept>
#include <system_error>

#include "config/mistake.hpp"

namespace skerry::server {
namespace {

constexpr std::size_t max_users = 10'000;
constexpr std::size_t max_line_size = 4096;
constexpr std::string_view byte_order_mark = "\xEF\xBB\xBF";

}  // namespace

Credentials::Credentials(std::string path, std::string_view realm)
    : path_(std::move(path)), realm_suffix_(realm.empty() ? "" : fmt::format("@{}", realm)) {
  reload();
}

void Credentials::reload() {
  const std::string name = config::quote(path_);
  std::ifstream file(path_, std::ios::binary);
  if (!file) throw std::system_error(errno, std::generic_category(), "cannot read the passwords in " + name);

  std::vector<Digest> digests;
  std::string room(max_line_size + 1, '\0');
  std::size_t number = 1;
  const auto mistake = [&](std::string_view what) {
    return std::runtime_error(fmt::format("{}, line {}: {}", name, number, what));
  };
  for (; file.getline(room.data(), static_cast<std::streamsize>(room.size())); ++number) {
    std::string_view line(room.c_str());
    if (number == 1 && line.starts_with(byte_order_mark)) line.remove_prefix(byte_order_mark.size());
    if (line.ends_with('\r')) line.remove_suffix(1);
    if (line.empty()) continue;
    const std::size_t colon = line.find(':');
    if (colon == 0 || colon == std::string_view::npos) throw mistake("expected USER:PASSWORD");
    if (digests.size() == max_users) throw mistake(fmt::format("there may be at most {} users", max_users));
    digests.push_back(digest_of(line.substr(0, colon), line.substr(colon + 1)));
  }
  OPENSSL_cleanse(room.data(), room.size());
  if (!file.eof()) throw mistake(fmt::format("it is unreadable, or longer than {} bytes", max_line_size));
  if (digests.empty()) throw std::runtime_error(fmt::format("{} names no user", name));
  const std::lock_guard lock(mutex_);
  digests_ = std::move(digests);
}

bool Credentials::accepts(std::string_view user, std::string_view password) const {
  const Digest offered = digest_of(user, password);
  const std::lock_guard lock(mutex_);
  unsigned matches = 0;
  for (const Digest& known : digests_) {
    matches += static_cast<unsigned>(CRYPTO_memcmp(known.data(), offered.data(), offered.size()) == 0);
  }
  return matches != 0;
}

Credentials::Digest Credentials::digest_of(std::string_view user, std::string_view password) const {
  if (user.ends_with(realm_suffix_)) user.remove_suffix(realm_suffix_.size());
  // The size says where the name ends, whatever bytes either holds.
  std::string text = fmt::format("{}:{}{}", user.size(), user, password);
  Digest digest{};
  errno = 0;
  if (SHA256(reinterpret_cast<const unsigned char*>(text.data()), text.size(), digest.data()) == nullptr) {
    if (errno == ENOMEM) throw std::bad_alloc();
    throw std::runtime_error("OpenSSL cannot compute SHA-256");
  }
  OPENSSL_cleanse(text.data(), text.size());
  return digest;
}

}  // namespace skerry::server
