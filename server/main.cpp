// skerryd: reads its settings, opens its sockets, starts the workers, and serves until it is told to stop.

#include <spdlog/sinks/stdout_sinks.h>
#include <spdlog/spdlog.h>
#include <sysexits.h>

#include <cstdio>
#include <exception>

#include "config/load.hpp"
#include "config/version.hpp"
#include "server/cores.hpp"
#include "server/gatekeeper.hpp"
#include "server/process.hpp"

namespace skerry::server {
namespace {

// Each event loop has three of its own.
constexpr std::size_t descriptors_per_worker = 3;
constexpr std::size_t spare_descriptors = 32;

void announce(const config::Settings& settings, const std::vector<Listener>& listeners, bool pinned) {
  spdlog::info("skerryd {}: {} MiB, {} {} workers, index {}", config::release,
               settings.store.memory / storage::mebibyte, settings.store.threads, pinned ? "pinned" : "unpinned",
               storage::describe(settings.store.index).name);
  for (const Listener& listener : listeners) {
    spdlog::info("listening on {}{}", listener.address,
                 settings.listen_is_default ? ", which only this machine can reach: -l chooses another address" : "");
  }
}

void serve(config::Settings settings) {
  spdlog::set_default_logger(spdlog::stderr_logger_mt("skerryd"));
  spdlog::set_pattern("%Y-%m-%dT%H:%M:%S.%e %l: %v");
  hold_signals();

  const auto places = place_workers(settings, available_cores());
  settings.store.threads = places.size();
  std::vector<Listener> listeners = listen_on(settings);
  allow_descriptors(settings.max_connections + descriptors_per_worker * places.size() + listeners.size() +
                    spare_descriptors);
  become_user(settings.user);

  const storage::SystemClock clock;
  Service service(std::move(settings), clock);
  std::vector<std::unique_ptr<Worker>> workers;
  workers.reserve(places.size());
  for (const auto& cpu : places) workers.push_back(std::make_unique<Worker>(service, workers.size(), cpu));
  announce(service.settings(), listeners, places.front().has_value());
  keep_gate(service, std::move(listeners), workers);
}

int run(std::span<const char* const> arguments, std::span<const char* const> environment) {
  auto loaded = config::load(arguments, environment);
  if (const auto* exit = std::get_if<config::Exit>(&loaded)) {
    fmt::print(exit->status == EX_OK ? stdout : stderr, "{}{}\n", exit->status == EX_OK ? "" : "skerryd: ", exit->text);
    return exit->status;
  }
  serve(std::get<config::Settings>(std::move(loaded)));
  return EX_OK;
}

}  // namespace
}  // namespace skerry::server

int main(int argc, char** argv, char** environment) {
  char** end = environment;
  while (*end != nullptr) ++end;
  try {
    return skerry::server::run({argv + 1, argv + argc}, {environment, end});
  } catch (const std::exception& error) {
    std::ignore = std::fprintf(stderr, "skerryd: %s\n", error.what());
    return EX_OSERR;
  }
}
