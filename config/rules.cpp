#include "config/rules.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <system_error>
#include <utility>

#include "config/command_line.hpp"
#include "config/environment.hpp"
#include "config/error.hpp"
#include "config/namespaces.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

// `name` is a flag that was given.
ConfigError fault(const Sources& sources, std::string_view name, std::string_view cause) {
  return ConfigError{fmt::format("{}: {}", sources.last(name)->origin, cause)};
}

void settle_addresses(Settings& settings, const Sources& sources) {
  const bool port_off = settings.port == 0 && sources.last("port")->value != "-1";
  // memcached's -s turns TCP off whatever -l says. Skerry's own forms may ask for both, but not by way of an address
  // in a weaker source, such as the image's default.
  const auto* socket = sources.last("unix-socket");
  const bool socket_alone =
      socket != nullptr && (socket->as_flag || sources.rank("unix-socket") < sources.rank("listen"));
  if (port_off || socket_alone) {
    if (settings.unix_socket.empty())
      throw fault(sources, "port", "0 turns TCP off, which leaves nothing to listen on; -1 is any free port");
    settings.listen.clear();
    settings.listen_is_default = true;
  } else if (settings.listen_is_default) {
    settings.listen = {{.host = "127.0.0.1", .port = settings.port}};
  }
}

// Each way to authenticate belongs to one protocol, and the other must not be left open.
void settle_authentication(Settings& settings, const Sources& sources, std::span<const char* const> environment) {
  const auto imply = [&](Protocols only, std::string_view conflict) {
    if (sources.last("protocol") != nullptr && settings.protocols != only) throw fault(sources, "protocol", conflict);
    settings.protocols = only;
  };
  const auto* sasl = sources.last("enable-sasl");
  if (sasl != nullptr && parse_switch(sasl->value)) {
    if (!settings.auth_file.empty()) throw fault(sources, "enable-sasl", "cannot go with -Y, which is for text");
    imply(Protocols::binary, "must be binary with -S");
    settings.sasl_password_file = read_variable(environment, "MEMCACHED_SASL_PWDB");
    if (settings.sasl_password_file.empty())
      throw fault(sources, "enable-sasl", "needs MEMCACHED_SASL_PWDB to name a file of USER:PASSWORD lines");
  } else if (!settings.auth_file.empty()) {
    imply(Protocols::text, "must be ascii with -Y");
  }
}

void settle_tls(Settings& settings, const Sources& sources) {
  auto& tls = settings.tls;
  if (!tls.enabled) return;
  if (settings.listen.empty()) throw fault(sources, "enable-ssl", "TLS is for TCP, which is off");
  if (tls.chain_file.empty()) throw fault(sources, "enable-ssl", "needs -o ssl_chain_cert=FILE");
  if (tls.key_file.empty()) tls.key_file = tls.chain_file;
}

void settle_files(Settings& settings, const Sources& sources) {
  if (settings.restore_all && settings.snapshot_file.empty())
    throw fault(sources, "snapshot-restore-all", "needs --snapshot FILE");
  // Whoever names a snapshot has chosen where the data goes, so it overrules an image's or a package's folder.
  const std::size_t defaults = sources.layers.size() - 1;
  if (sources.rank("data-dir") == defaults && sources.rank("snapshot") < defaults) {
    settings.unused_data_dir = std::exchange(settings.data_dir, {});
  }
}

std::filesystem::path resolved(const std::string& path) {
  std::error_code error;  // A path that cannot be followed stops the start later, with its own message.
  const auto whole = std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
  return error ? std::filesystem::path(path) : whole;
}

// The server writes over these other files and removes some, which would destroy the saved items.
void check_snapshot_is_apart(const Settings& settings, const Sources& sources) {
  if (settings.snapshot_file.empty()) return;
  for (const auto* other :
       {&settings.pid_file, &settings.log_file, &settings.address_file, &settings.unix_socket, &settings.data_dir}) {
    if (!other->empty() && resolved(*other) == resolved(settings.snapshot_file)) {
      throw fault(sources, "snapshot", fmt::format("needs a file of its own, but {} has another use", quote(*other)));
    }
  }
}

void check_journal_is_apart(const Settings& settings, const Sources& sources) {
  const std::string folder = settings.journal_folder();
  if (folder.empty()) return;
  for (const auto* other : {&settings.pid_file, &settings.log_file, &settings.address_file, &settings.unix_socket,
                            &settings.snapshot_file}) {
    for (const char* own : {"/journal-a", "/journal-b", "/journal.lock"}) {
      if (other->empty() || resolved(*other) != resolved(folder + own)) continue;
      throw fault(sources, settings.data_dir.empty() ? "snapshot" : "data-dir",
                  fmt::format("the journal needs files of its own, but {} has another use", quote(*other)));
    }
  }
}

}  // namespace

void reconcile(Settings& settings, const Sources& sources, std::span<const char* const> environment) {
  settle_addresses(settings, sources);
  settle_authentication(settings, sources, environment);
  settle_tls(settings, sources);
  settle_files(settings, sources);
  check_snapshot_is_apart(settings, sources);
  check_journal_is_apart(settings, sources);
  check_namespaces(settings.store, !settings.journal_folder().empty(), sources);
  if (const auto* given = sources.last(redirection.name)) settings.redirection = given->value;
}

}  // namespace skerry::config
