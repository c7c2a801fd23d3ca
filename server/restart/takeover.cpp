#include "server/restart/takeover.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>

#include "config/environment.hpp"
#include "config/load.hpp"
#include "config/values.hpp"
#include "protocol/words.hpp"
#include "server/os/socket_address.hpp"
#include "server/restart/memory_file.hpp"

namespace skerry::server {

Takeover::Takeover(std::span<const char* const> environment) : environment_(environment) {
  const auto words = config::split(config::read_variable(environment, restart_variable), ":");
  if (words.size() == 2 && words[0] == "check") {
    part_ = Part::check;
    checked_version_ = protocol::number_in<unsigned>(words[1]).value_or(0);
  } else if (words.size() == 3 && (words[0] == "take-over" || words[0] == "fall-back")) {
    part_ = words[0] == "take-over" ? Part::take_over : Part::fall_back;
    handover_file_ = protocol::number_in<int>(words[1]).value_or(-1);
    earlier_program_ = protocol::number_in<int>(words[2]).value_or(-1);
  }
}

void Takeover::read_handover(Program& program) {
  if (part_ != Part::take_over && part_ != Part::fall_back) return;
  handover_ = Handover::decode(read_whole(handover_file_));
  program.set_path(handover_->program_path);
}

std::string Takeover::acceptance() const {
  return part_ == Part::check && checked_version_ == Handover::version ? acceptance_of(checked_version_) : "";
}

std::optional<config::Settings> Takeover::earlier_settings() const {
  if (part_ != Part::fall_back || !handover_) return std::nullopt;
  return config::load_report(handover_->settings, environment_);
}

InheritedSockets Takeover::sockets() const {
  return handover_ ? handover_->listeners : InheritedSockets::from_service_manager(environment_);
}

void Takeover::adjust(Statistics& statistics) const {
  if (!handover_) return;
  const config::Settings& settings = statistics.settings();
  set_verbosity(static_cast<unsigned>(handover_->verbosity.given(settings.verbosity)));
  const std::size_t memory = handover_->memory.given(settings.store.memory);
  if (memory != settings.store.memory && !statistics.store().set_memory(memory)) {
    spdlog::warn("the limit that cache_memlimit had set, {} MiB, does not suit the new quotas, so it is -m again",
                 memory / storage::mebibyte);
  }
  statistics.restart_failing = part_ == Part::fall_back;
}

std::optional<std::uint64_t> Takeover::hash_seed() const {
  return handover_ && !handover_->used_tickets.empty() ? std::optional(handover_->hash_seed) : std::nullopt;
}

void Takeover::restore_tickets(storage::Store& store) const {
  if (!handover_) return;
  for (const std::uint32_t space : store.queues().spaces()) {
    const auto tickets = handover_->used_tickets.find(store.namespaces()[space].options.name);
    if (tickets != handover_->used_tickets.end()) store.queues().used_tickets(space).restore(tickets->second);
  }
}

void Takeover::finish(std::span<const Listener> listeners, std::span<const std::unique_ptr<Worker>> workers) {
  if (!handover_) return;
  part_ = Part::none;
  close(handover_file_);
  close(earlier_program_);

  std::size_t kept = 0;
  for (SavedConnection& connection : handover_->connections) {
    File socket(connection.socket);
    set_inheritable(socket.get(), false);
    // The new settings may have closed its address, or ask for TLS there.
    const std::string address = local_address(socket.get());
    const bool is_welcome = std::ranges::any_of(listeners, [&](const Listener& listener) {
      return listener.security == config::Security::plain && listener.covers(address);
    });
    if (!is_welcome) continue;
    workers[kept++ % workers.size()]->adopt(std::move(socket), config::Security::plain, std::move(connection.state));
  }
  const std::chrono::duration<double> pause = std::chrono::steady_clock::now() - handover_->paused_at;
  spdlog::info("took over {} of {} connections, after a pause of {:.3f} s", kept, handover_->connections.size(),
               pause.count());
  handover_->connections = {};
}

File Takeover::take_items_file() {
  if (!handover_) return File();
  set_inheritable(handover_->items.file, false);
  return File(std::exchange(handover_, std::nullopt)->items.file);
}

void Takeover::fall_back(const Program& program, Log& log) const {
  if (part_ != Part::take_over) return;
  spdlog::error("the new program cannot start, so the earlier one starts again with its earlier settings");
  log.flush();
  const std::error_code error =
      program.run_from(earlier_program_, fmt::format("fall-back:{}:{}", handover_file_, earlier_program_));
  spdlog::error("cannot run the earlier program: {}", error.message());
}

}  // namespace skerry::server
