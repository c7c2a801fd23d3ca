#include "server/restart/restart.hpp"

#include <fcntl.h>
#include <spdlog/spdlog.h>
#include <sysexits.h>

#include <algorithm>
#include <vector>

#include "base/heap.hpp"
#include "config/report.hpp"
#include "server/auth/reloadable.hpp"
#include "server/restart/memory_file.hpp"

namespace skerry::server {

namespace {

constexpr std::chrono::milliseconds longest_wait_for_flash{250};

// If it succeeds, the flash tier's writer stands still for as long as this lives.
class FlashPause {
 public:
  explicit FlashPause(storage::flash::Tier* tier)
      : tier_(tier), has_paused_(tier == nullptr || tier->pause(longest_wait_for_flash)) {}
  FlashPause(const FlashPause&) = delete;
  FlashPause& operator=(const FlashPause&) = delete;
  ~FlashPause() {
    if (tier_ != nullptr) tier_->resume();
  }

  [[nodiscard]] bool has_paused() const { return has_paused_; }

 private:
  storage::flash::Tier* tier_;
  bool has_paused_;
};

}  // namespace

// All the workers stand still for as long as this lives.
class Restart::Pause {
 public:
  explicit Pause(std::span<const std::unique_ptr<Worker>> workers) : workers_(workers) {
    for (const auto& worker : workers_) worker->ask_to_pause();
    for (const auto& worker : workers_) worker->wait_for_pause();
  }
  Pause(const Pause&) = delete;
  Pause& operator=(const Pause&) = delete;
  ~Pause() {
    for (const auto& worker : workers_) worker->resume();
  }

  template <class Visit>
  void for_each_scheduler(Visit visit) {
    for (const auto& worker : workers_) visit(worker->wait_for_pause());
  }

 private:
  std::span<const std::unique_ptr<Worker>> workers_;
};

void Restart::request() try {
  spdlog::info("restarting in place: checking {}", config::quote(parts_.program.path()));
  check_files_can_be_read_again(parts_.statistics.settings());
  has_passed_ = false;
  check_.emplace(parts_.program);
} catch (const std::exception& error) {
  give_up(error);
}

bool Restart::step() try { return check_ && try_step(); } catch (const std::exception& error) {
  give_up(error);
  return false;
}

void Restart::give_up(const std::exception& error) {
  check_.reset();
  settled_by_.reset();
  if (parts_.statistics.refuses_tls.exchange(false)) {
    Pause(parts_.workers).for_each_scheduler([](ConnectionScheduler& clients) {
      clients.close_tls_connections(false);
    });
  }
  parts_.statistics.restart_failing = true;
  heap_allows([&] { spdlog::error("cannot restart, so this program serves on: {}", error.what()); });
}

bool Restart::is_saving() const {
  const Snapshots* snapshots = parts_.files.snapshots();
  return snapshots != nullptr && snapshots->figures().saving.load();
}

// TLS clients are turned away only once nothing else is being waited for.
bool Restart::has_settled(Pause& pause) {
  const auto is_settled_or_late = [&] {
    const bool is_for_tls = parts_.statistics.refuses_tls.load();
    if (!settled_by_) settled_by_ = Clock::now() + (is_for_tls ? longest_tls_settling : longest_settling);
    bool is_settled = true;
    pause.for_each_scheduler(
        [&](const ConnectionScheduler& clients) { is_settled = is_settled && clients.is_settled(); });
    return is_settled || Clock::now() >= *settled_by_;
  };
  if (!is_settled_or_late()) return false;
  if (parts_.statistics.refuses_tls.exchange(true)) return true;
  pause.for_each_scheduler([](ConnectionScheduler& clients) { clients.close_tls_connections(true); });
  settled_by_.reset();
  return is_settled_or_late();
}

bool Restart::try_disk_again() {
  if (!settled_by_) settled_by_ = Clock::now() + longest_settling;
  if (Clock::now() >= *settled_by_) throw std::runtime_error("the disk of an ext_path does not answer");
  return true;
}

bool Restart::try_step() {
  has_passed_ = has_passed_ || check_->has_passed();  // NOLINT(bugprone-unchecked-optional-access): step() has checked
  if (!has_passed_ || is_saving()) return true;
  // The workers stop last, so that a stalled disk does not hold up the clients whose items are in memory.
  storage::flash::ReadQueue* reads = parts_.flash == nullptr ? nullptr : &parts_.flash->reads();
  if (reads != nullptr && reads->has_overdue()) return try_disk_again();
  const FlashPause flash_pause(parts_.flash);
  if (!flash_pause.has_paused()) return try_disk_again();
  const Clock::time_point paused_at = Clock::now();
  Pause pause(parts_.workers);
  if (reads != nullptr && !reads->wait_until_idle(longest_wait_for_flash)) return try_disk_again();
  if (is_saving() || !has_settled(pause)) return true;

  // This leads to the program that is running, even if another has taken its place on the disk.
  const File own_program(open("/proc/self/exe", O_PATH | O_CLOEXEC));
  if (own_program.get() < 0) throw std::system_error(errno, std::generic_category(), "cannot open /proc/self/exe");
  const File file = make_memory_file("skerry-handover");
  const config::Settings settings = parts_.settings_in_force();
  storage::Store& store = parts_.statistics.store();
  Handover handover{.program_path = parts_.program.path(),
                    .settings = config::report(settings),
                    .memory = {.last_read = settings.store.memory, .in_force = store.memory()},
                    .verbosity = {.last_read = settings.verbosity, .in_force = verbosity()},
                    .listeners = parts_.listeners,
                    .paused_at = paused_at};
  handover.hash_seed = store.keyspace().seed();
  for (const std::uint32_t space : store.queues().spaces()) {
    storage::UsedTickets::Saved tickets = store.queues().used_tickets(space).save();
    if (!tickets.front().empty()) handover.used_tickets[store.namespaces()[space].options.name] = std::move(tickets);
  }
  handover.items = parts_.files.hand_over(settings, store);
  hand_over(pause, handover, file.get(), own_program.get());
}

void Restart::hand_over(Pause& pause, Handover& handover, int file, int own_program) try {
  // From here on, every reply that was waiting for the journal may be sent.
  if (Journaling* journal = parts_.files.journal()) journal->finish();
  if (parts_.flash != nullptr) parts_.flash->finish(true);
  pause.for_each_scheduler([&](ConnectionScheduler& clients) { clients.save(handover.connections); });
  write_whole(file, handover.encode());

  for (const int descriptor : {file, own_program, handover.items.file}) set_inheritable(descriptor, true);
  for (const int socket : handover.listeners.for_clients) set_inheritable(socket, true);
  for (const int socket : handover.listeners.for_metrics) set_inheritable(socket, true);
  for (const SavedConnection& connection : handover.connections) set_inheritable(connection.socket, true);
  parts_.log.flush();
  const std::error_code error = parts_.program.run_from_path(fmt::format("take-over:{}:{}", file, own_program));
  spdlog::error("cannot run {}, so this program starts again: {}", config::quote(handover.program_path),
                error.message());
  parts_.log.flush();
  throw std::system_error(parts_.program.run_from(own_program, fmt::format("fall-back:{}:{}", file, own_program)),
                          "cannot start again");
} catch (const std::exception& error) {
  // The workers must not go on, as the journal is closed.
  parts_.log.print(error.what());
  parts_.log.flush();
  _exit(EX_OSERR);
}

}  // namespace skerry::server
