#include "server/server.hpp"

#include "server/flash/flash.hpp"
#include "server/os/log.hpp"
#include "server/os/process.hpp"

namespace skerry::server {
namespace {

std::unique_ptr<Credentials> credentials_for(const config::Settings& settings) {
  if (!settings.sasl_password_file.empty())
    return std::make_unique<Credentials>(settings.sasl_password_file, host_name());
  if (!settings.auth_file.empty()) return std::make_unique<Credentials>(settings.auth_file, "");
  return nullptr;
}

}  // namespace

Server::Server(config::Settings settings, const storage::Clock& clock)
    : settings_(std::move(settings)),
      store_(settings_.store, clock),
      credentials_(credentials_for(settings_)),
      tls_(settings_.tls.enabled ? std::make_unique<TlsContext>(settings_.tls) : nullptr) {
  set_verbosity(settings_.verbosity);
}

Persistence& Server::open_files(const HandedItems* handed) {
  flash_ = open_flash(settings_, store_);
  controls_.flash = flash_.get();
  persistence_ = std::make_unique<Persistence>(settings_, store_, handed);
  controls_.snapshots = persistence_->snapshots();
  controls_.journal = persistence_->journal();
  statistics_.note_restored(controls_.snapshots, controls_.journal, controls_.flash);
  return *persistence_;
}

std::unique_ptr<WorkerContext> Server::make_context(std::size_t worker) {
  return std::make_unique<WorkerContext>(store_, statistics_, controls_, connection_budget_, held_pages_, put_off_,
                                         worker);
}

}  // namespace skerry::server
