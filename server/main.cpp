// skerryd: reads its settings, opens its sockets, starts the workers, and serves until it is told to stop.

#include <spdlog/spdlog.h>
#include <sysexits.h>
#include <unistd.h>

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <exception>
#include <stdexcept>

#include "config/error.hpp"
#include "config/load.hpp"
#include "config/report.hpp"
#include "config/version.hpp"
#include "server/auth/reloadable.hpp"
#include "server/flash/flash.hpp"
#include "server/net/acceptor.hpp"
#include "server/net/metrics_server.hpp"
#include "server/net/probe.hpp"
#include "server/net/rings.hpp"
#include "server/os/cores.hpp"
#include "server/os/log.hpp"
#include "server/os/process.hpp"
#include "server/reload.hpp"
#include "server/restart/restart.hpp"
#include "server/restart/takeover.hpp"
#include "server/server.hpp"

namespace skerry::server {
namespace {

// Its Poller has two, its WakeQueue one, and its Ring one.
constexpr std::size_t descriptors_per_worker = 4;
// For the standard three, the log, the loop that accepts, the files of the journal and the snapshot, and a reload.
constexpr std::size_t spare_descriptors = 32;

void announce(const config::Settings& settings, const std::vector<Listener>& listeners, bool pinned, const Rings& rings,
              bool are_passed) {
  spdlog::info("skerryd {}: {} MiB, {} {} workers, index {}", config::release,
               settings.store.memory / storage::mebibyte, settings.store.threads, pinned ? "pinned" : "unpinned",
               storage::describe(settings.store.index).name);
  spdlog::info("serving sockets with {}", rings.description);
  if (!settings.without_effect.empty()) {
    std::string flags;
    for (const std::string& flag : settings.without_effect) flags.append(flags.empty() ? "" : ", ").append(flag);
    spdlog::info("accepted, but without effect, as Skerry has no such thing to tune: {}", flags);
  }
  for (const Listener& listener : listeners) {
    const bool by_default = settings.listen_is_default && !listener.is_unix() && !are_passed;
    spdlog::info("listening on {}{}{}", listener.address, describe_security(listener.security, settings.tls),
                 by_default ? ", which only this machine can reach: -l chooses another address" : "");
  }
}

std::vector<int> sockets_of(const std::vector<Listener>& listeners) {
  std::vector<int> sockets(listeners.size());
  std::ranges::transform(listeners, sockets.begin(), [](const Listener& listener) { return listener.socket.get(); });
  return sockets;
}

void warn_of_unsaved_namespaces(const config::Settings& settings) {
  if (!settings.journal_folder().empty()) return;
  for (const storage::NamespaceOptions& space : settings.store.namespaces) {
    // With durable=no, its user has said so.
    if (space.evict || space.durable) continue;
    spdlog::warn(
        "namespace {} has evict=no, but its items are lost when the server stops: --data-dir FOLDER keeps them",
        space.name);
  }
}

// This is no error, since memcached accepts it.
void warn_of_unused_authorities(const config::Settings& settings) {
  if (settings.tls.ca_file.empty() || checks_client_certificates(settings)) return;
  spdlog::warn("ssl_ca_cert keeps nobody out, as no client is asked for a certificate: add -o ssl_verify_mode=2");
}

void warn_of_settings(const config::Settings& settings) {
  if (const auto warning = memory_warning(settings.store, cgroup_memory())) spdlog::warn("{}", *warning);
  warn_of_unsaved_namespaces(settings);
  warn_of_unused_authorities(settings);
  if (!settings.redirection.empty()) {
    spdlog::warn("the redirection {} has no effect, as no shell read it: --logfile FILE sends the log to a file",
                 config::quote(settings.redirection));
  }
}

// Whatever can fail comes before Persistence::begin(), so that a start that fails leaves the snapshot as it was. The
// journal must begin before the workers exist, so what they need is checked ahead of it.
// --check-config takes the same steps, as far as the first that needs a thread.
void serve(config::Settings given, Log& log, const Program& program, Takeover& takeover, SettingsReader reader) {
  if (!given.dry_run) hold_signals();

  const auto places = place_workers(given, available_cores());
  given.store.threads = places.size();
  given.store.memory_ceiling = physical_memory();
  given.store.seed = takeover.hash_seed();
  const storage::SystemClock clock;
  Server server(std::move(given), clock);
  server.controls().stop = [] { kill(getpid(), SIGTERM); };
  const config::Settings& settings = server.settings();

  const InheritedSockets inherited = takeover.sockets();
  std::vector<Listener> listeners = listen_on_tcp(settings, inherited);
  std::vector<Listener> metrics_listeners = listen_for_metrics(settings, inherited);
  const std::size_t own_descriptors = descriptors_per_worker * places.size() + listeners.size() + spare_descriptors +
                                      settings.flash.files.size() +
                                      (settings.metrics ? metrics_listeners.size() + MetricsServer::descriptors : 0);
  const std::size_t descriptors = own_descriptors + settings.max_connections;
  const std::size_t allowed = raise_limits(settings, descriptors);
  Daemon daemon(settings, log, takeover.is_part_of_restart());
  become_user(settings.user);
  check_reloadable(settings);
  if (std::optional<Listener> local = listen_on_unix(settings, inherited)) listeners.push_back(std::move(*local));
  for (const Listener& listener : listeners)
    server.statistics().listening.emplace_back(listener.socket.get(), listener.address);
  if (!settings.port_file.empty()) check_port_file(settings.port_file);
  Rings rings(settings);
  server.statistics().io = rings.io;
  takeover.adjust(server.statistics());
  Persistence& files = server.open_files(takeover.items());
  takeover.restore_tickets(server.store());
  if (files.journal() != nullptr && allowed < own_descriptors) {
    throw std::runtime_error(fmt::format(
        "the server needs {} open files before any connection, but the limit is {}: raise it with ulimit -n",
        own_descriptors, allowed));
  }
  server.store().randomize_first_cas();
  if (!settings.dry_run) daemon.settle();
  if (allowed < descriptors)
    spdlog::warn("-c needs {} open files, but the limit is {}: raise it with ulimit -n", descriptors, allowed);
  warn_of_settings(settings);
  if (settings.dry_run) {
    log.flush();
    fmt::print("{}\n", config::report(settings));
    if (const std::string acceptance = takeover.acceptance(); !acceptance.empty()) fmt::print("{}\n", acceptance);
    return;
  }
  if (settings.lock_memory) lock_memory();

  const std::jthread toucher([&](const std::stop_token& stop) {
    // At the lowest priority, it could be left waiting with the address space locked, and hold up the workers.
    name_this_thread("skerry-memory");
    server.store().touch_ahead(stop);
  });
  files.start(server.controls().stop);
  storage::flash::Tier* const flash = server.controls().flash;
  {
    const TlsContext* certificates = server.controls().tls;
    const auto tls = certificates ? std::make_unique<TlsTransports>(*certificates, places.size()) : nullptr;
    std::vector<std::unique_ptr<Worker>> workers;
    workers.reserve(places.size());
    for (std::size_t number = 0; number < places.size(); ++number) {
      workers.push_back(std::make_unique<Worker>(server.make_context(number), std::move(rings.of_workers[number]),
                                                 tls.get(), places[number]));
    }
    for (const Listener& listener : metrics_listeners) spdlog::info("metrics at http://{}/metrics", listener.address);
    Reloader reloader(server, daemon, std::move(reader), own_descriptors);
    Restart restart({.program = program,
                     .log = log,
                     .statistics = server.statistics(),
                     .files = files,
                     .flash = flash,
                     .workers = workers,
                     .listeners = {.for_clients = sockets_of(listeners),
                                   .for_metrics = sockets_of(metrics_listeners),
                                   .replace_settings = inherited.replace_settings},
                     .settings_in_force = [&] { return reloader.settings_in_force(); }});
    const MetricsServer metrics(server.statistics(), std::move(metrics_listeners));
    OwnedPath address_file;
    std::jthread freeing;
    const auto ready = [&] {
      if (!settings.port_file.empty()) write_port_file(settings.port_file, listeners);
      files.begin();
      if (flash != nullptr) start_flash(settings, server.store(), *flash);
      release(inherited, listeners);
      takeover.finish(listeners, workers);
      address_file = write_address_file(settings.address_file, listeners);
      daemon.report_ready();
      announce(settings, listeners, places.front().has_value(), rings, inherited.replace_settings);
      if (File saved = takeover.take_items_file(); saved.get() >= 0)
        freeing = std::jthread([](File /*closed*/) {}, std::move(saved));
    };
    accept_connections(server.statistics(), listeners, workers,
                       {.ready = ready,
                        .reload = [&] { reloader.reload(); },
                        .start_restart = [&] { restart.request(); },
                        .step_restart = [&] { return restart.step(); }});
  }
  if (flash != nullptr) flash->finish(files.snapshots() != nullptr);
  // The workers have ended, so this save is exact.
  files.finish();
}

// It takes no address, so it can run beside a server that has other files.
void restore(config::Settings given) {
  given.store.memory_ceiling = physical_memory();
  become_user(given.user);
  const storage::SystemClock clock;
  storage::Store store(given.store, clock);
  Persistence::restore_backup(given, store);
}

int run(std::span<const char* const> arguments, std::span<const char* const> environment, Log& log, Program& program,
        Takeover& takeover) try {
  open_standard_descriptors();
  takeover.read_handover(program);
  std::optional<config::Settings> earlier = takeover.earlier_settings();
  auto loaded = earlier ? std::move(*earlier) : config::load(arguments, environment);
  if (const auto* exit = std::get_if<config::Exit>(&loaded)) {
    if (exit->status == EX_OK) {
      fmt::print("{}\n", exit->text);
    } else {
      log.print(exit->text);
    }
    return exit->status;
  }
  if (const auto* request = std::get_if<config::Probe>(&loaded)) {
    const auto fault = probe(request->address_file);
    if (fault) log.print(*fault);
    return fault ? EXIT_FAILURE : EX_OK;  // A container's engine takes no other status.
  }
  auto& settings = std::get<config::Settings>(loaded);
  if (settings.backup_file.empty()) {
    serve(std::move(settings), log, program, takeover, {arguments, environment});
  } else {
    restore(std::move(settings));
  }
  return EX_OK;
} catch (const std::exception& error) {
  log.print(error.what());
  return EX_OSERR;
}

}  // namespace
}  // namespace skerry::server

int main(int argc, char** argv, char** environment) {
  char** end = environment;
  while (*end != nullptr) ++end;
  try {
    skerry::server::Log log;
    skerry::server::Program program({argv, argv + argc}, {environment, end});
    skerry::server::Takeover takeover({environment, end});
    const int status = skerry::server::run({argv + 1, argv + argc}, {environment, end}, log, program, takeover);
    takeover.fall_back(program, log);
    return status;
  } catch (const std::exception& error) {  // There was no memory even for the log.
    std::ignore = std::fprintf(stderr, "skerryd: %s\n", error.what());
    return EX_OSERR;
  }
}
