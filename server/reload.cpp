#include "server/reload.hpp"

#include <spdlog/spdlog.h>

#include <exception>
#include <string>

#include "base/heap.hpp"
#include "config/changes.hpp"
#include "server/os/cores.hpp"
#include "server/os/log.hpp"
#include "server/os/process.hpp"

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
  bool has_settings = false;
  heap_allows([&] { has_passwords = reload_passwords(server_.controls()); });
  heap_allows([&] { has_certificates = reload_certificates(server_.controls()); });
  heap_allows([&] { has_settings = reload_settings(); });
  const bool has_failed = !has_passwords || !has_certificates || !has_settings;
  server_.statistics().reload_failing = has_failed;
  if (has_failed) ++server_.statistics().reload_failures;
}

bool Reloader::reload_settings() {
  const config::Settings before = in_force_;
  config::Settings wanted;
  try {
    wanted = reader_.read();
    apply(config::with_reloadable(before, wanted));
  } catch (const std::exception& error) {
    spdlog::error("keeping the old settings: {}", error.what());
    return false;
  }
  follow_up(before);
  const auto changes = config::describe_changes(before, in_force_);
  for (const std::string& change : changes) spdlog::info("changed {}", change);
  for (const std::string& change : config::describe_changes(in_force_, wanted))
    spdlog::warn("it takes a restart to change {}", change);
  spdlog::info("read the settings again: {} changed", changes.size());
  return true;
}

// Only the first step can fail, so it is all or nothing.
void Reloader::apply(config::Settings next) {
  server_.store().adjust(next.store);
  server_.connection_budget().fit_to(next.store.memory);
  server_.statistics().max_connections = next.max_connections;
  server_.statistics().idle_timeout = next.idle_timeout;
  if (next.verbosity != in_force_.verbosity) set_verbosity(next.verbosity);
  in_force_ = std::move(next);
}

// As at the start, what the system does not allow is worth a warning, but is no error.
void Reloader::follow_up(const config::Settings& before) const {
  if (in_force_.max_connections != before.max_connections) {
    const std::size_t descriptors = own_descriptors_ + in_force_.max_connections;
    if (const std::size_t allowed = raise_open_files(descriptors); allowed < descriptors)
      spdlog::warn("-c needs {} open files, but the limit is {}: raise it, and start the server again", descriptors,
                   allowed);
  }
  if (in_force_.store.memory == before.store.memory) return;
  if (const auto warning = memory_warning(in_force_.store, cgroup_memory())) spdlog::warn("{}", *warning);
}

}  // namespace skerry::server
