#include "server/auth/credentials.hpp"

#include <fmt/format.h>
#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <cerrno>
#include <new>
#include <stdexcept>
#include <utility>

#include "base/text_file.hpp"
#include "config/error.hpp"

namespace skerry::server {
namespace {

constexpr std::size_t max_users = 10'000;
constexpr std::size_t max_line_size = 4096;

std::string_view without_padding(std::string_view line) {
  constexpr std::string_view blanks = " \t";
  const std::size_t first = line.find_first_not_of(blanks);
  if (first == std::string_view::npos) return {};
  return line.substr(first, line.find_last_not_of(blanks) + 1 - first);
}

// Empty if the line is good. It never shows the line, which may be a password.
std::string_view mistake_in(std::string_view line) {
  const std::size_t colon = line.find(':');
  if (colon == 0 || colon == std::string_view::npos) return "expected USER:PASSWORD";
  return colon + 1 == line.size() ? "the password is empty: give one, or remove the line" : "";
}

}  // namespace

Credentials::Credentials(std::string path, std::string_view realm)
    : path_(std::move(path)), realm_suffix_(realm.empty() ? "" : fmt::format("@{}", realm)) {
  const Reloaded first = reload();
  if (!first.mistake.empty()) throw std::runtime_error(first.mistake);
  if (first.users == 0) throw std::runtime_error(fmt::format("{} names no user", config::quote(path_)));
}

Credentials::Reloaded Credentials::reload() {
  Listing listing = read_file();
  if (listing.users.empty() && !listing.mistake.empty()) throw std::runtime_error(listing.mistake);
  std::map<Digest, Login> users;
  std::set<Login> in_force;
  const std::lock_guard lock(mutex_);
  for (const Digest& digest : listing.users) {
    const auto known = users_.find(digest);
    const Login login = known == users_.end() ? Login{++logins_issued_} : known->second;
    if (users.emplace(digest, login).second) in_force.insert(login);
  }
  users_.swap(users);
  in_force_.swap(in_force);
  edition_.fetch_add(1);
  return {.users = users_.size(), .mistake = std::move(listing.mistake)};
}

Login Credentials::log_in(std::string_view user, std::string_view password) const {
  const Digest offered = digest_of(user, password);
  const std::lock_guard lock(mutex_);
  Login match = Login::none;
  for (const auto& [known, login] : users_) {
    if (CRYPTO_memcmp(known.data(), offered.data(), offered.size()) == 0) match = login;
  }
  return match;
}

std::string Credentials::describe(Login login) const {
  const std::lock_guard lock(mutex_);
  const auto user = std::ranges::find(users_, login, &decltype(users_)::value_type::second);
  return user == users_.end() ? std::string() : std::string(user->first.begin(), user->first.end());
}

Login Credentials::find(std::string_view description) const {
  Digest digest{};
  if (description.size() != digest.size()) return Login::none;
  std::ranges::copy(description, digest.begin());
  const std::lock_guard lock(mutex_);
  const auto user = users_.find(digest);
  return user == users_.end() ? Login::none : user->second;
}

bool Credentials::is_revoked(Login login) const {
  const std::lock_guard lock(mutex_);
  return login != Login::none && !in_force_.contains(login);
}

Credentials::Listing Credentials::read_file() const {
  TextFile lines = TextFile::open(path_, {.name = config::excerpt(path_), .max_line_size = max_line_size});
  Listing listing;
  const auto note = [&](const TextFileError& error) {
    if (listing.mistake.empty()) listing.mistake = error.what();
  };
  try {
    while (const auto padded = lines.next_line()) {
      const std::string_view line = without_padding(*padded);
      if (line.empty() || line.starts_with('#')) continue;
      if (const std::string_view mistake = mistake_in(line); !mistake.empty()) {
        note(lines.error(mistake));
        continue;
      }
      if (listing.users.size() == max_users) throw lines.error(fmt::format("there may be at most {} users", max_users));
      const std::size_t colon = line.find(':');
      listing.users.push_back(digest_of(line.substr(0, colon), line.substr(colon + 1)));
    }
  } catch (const TextFileError& error) {
    note(error);  // The rest cannot be read as lines.
  }
  return listing;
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
