#include "server/reload.hpp"

#include <spdlog/spdlog.h>

#include "base/heap.hpp"

namespace skerry::server {
namespace {

// These two are false unless all that the files say is now in force.
bool reload_passwords(const Controls& controls) {
  if (controls.credentials == nullptr) return true;
  try {
    const auto [users, mistake] = controls.credentials->reload();
    if (!mistake.empty()) spdlog::error("only the good lines of the password file took effect: {}", mistake);
    if (users == 0) spdlog::warn("the password file names no user, so nobody can log in");
    spdlog::info("read the passwords again");
    return mistake.empty();
  } catch (const std::exception& error) {
    spdlog::error("keeping the old passwords, so a user whom you removed can still log in: {}", error.what());
    return false;
  }
}

bool reload_certificates(const Controls& controls) {
  if (controls.tls == nullptr) return true;
  try {
    controls.tls->refresh();
    spdlog::info("read the certificates again");
    return true;
  } catch (const std::exception& error) {
    spdlog::error("keeping the old certificates: {}", error.what());
    return false;
  }
}

}  // namespace

void Reloader::reload() {
  daemon_.reopen_log();
  bool has_passwords = false;
  bool has_certificates = false;
  heap_allows([&] { has_passwords = reload_passwords(server_.controls()); });
  heap_allows([&] { has_certificates = reload_certificates(server_.controls()); });
  server_.statistics().reload_failing = !has_passwords || !has_certificates;
}

}  // namespace skerry::server
