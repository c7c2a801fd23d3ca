#include "server/monitoring/readings.hpp"

#include <sys/resource.h>
#include <unistd.h>

#include <chrono>
#include <climits>
#include <cstdlib>
#include <ctime>
#include <fstream>

#include "config/namespaces.hpp"
#include "config/version.hpp"
#include "server/monitoring/flash_readings.hpp"

namespace skerry::server {
namespace {

double cpu_seconds_in(timeval rusage::* mode) {
  rusage usage{};
  getrusage(RUSAGE_SELF, &usage);
  const timeval time = usage.*mode;
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_usec) / 1e6;
}

Reading read_resident_bytes() {
  std::uint64_t mapped_pages = 0;
  std::uint64_t resident_pages = 0;
  if (!(std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages)) return {};
  return resident_pages * static_cast<std::uint64_t>(sysconf(_SC_PAGESIZE));
}

// Reads a number from a part of the server, which is null if its feature is off.
template <class Part, class Read>
Reading if_enabled(const Part* part, Read read) {
  if (part == nullptr) return {};
  return static_cast<std::uint64_t>(read(*part));
}

}  // namespace

Readings Readings::for_stats(Statistics& statistics, const storage::Accessor& store) {
  Readings readings(statistics, store.now(), statistics.traffic_totals());
  readings.namespaces_.reserve(statistics.store().namespaces().size());
  for (std::uint32_t space = 0; space < statistics.store().namespaces().size(); ++space)
    readings.namespaces_.push_back({.events = statistics.store().totals(space), .contents = store.contents(space)});
  return readings;
}

Readings Readings::for_metrics(Statistics& statistics) {
  Readings readings(statistics, statistics.store().clock().now(), statistics.traffic_ever());
  readings.namespaces_.reserve(statistics.store().namespaces().size());
  for (std::size_t space = 0; space < statistics.store().namespaces().size(); ++space)
    readings.namespaces_.push_back(
        {.events = statistics.events_ever(space), .contents = statistics.item_counts.of(space)});
  return readings;
}

Reading Readings::of_server(const protocol::Source& source) const {
  if (const auto* counter = std::get_if<Traffic>(&source)) return traffic_[*counter];
  if (const auto* value = std::get_if<protocol::ServerValue>(&source)) return look_up(*value);
  if (const auto* value = std::get_if<protocol::FlashValue>(&source))
    return statistics_.flash() == nullptr ? Reading() : read_flash(*statistics_.flash(), *value);
  return total(source);
}

Reading Readings::of_namespace(const protocol::Source& source, std::size_t space) const {
  const Totals<Event>& events = namespaces_[space].events;
  if (const auto* event = std::get_if<Event>(&source)) return events[*event];
  if (const auto* sum = std::get_if<protocol::EventSum>(&source)) return events[sum->first] + events[sum->second];
  return look_up(std::get<protocol::NamespaceValue>(source), space);
}

std::uint64_t Readings::total(const protocol::Source& source) const {
  std::uint64_t sum = 0;
  for (std::size_t space = 0; space < namespaces_.size(); ++space) {
    const Reading reading = of_namespace(source, space);
    if (const auto* number = std::get_if<std::uint64_t>(&reading)) sum += *number;
  }
  return sum;
}

Reading Readings::look_up(protocol::ServerValue value) const {
  using Value = protocol::ServerValue;
  const storage::Store& store = statistics_.store();
  const Snapshots* const snapshots = statistics_.snapshots();
  const auto of_saves = [&](auto field) {
    return if_enabled(snapshots, [&](const Snapshots& part) { return (part.figures().*field).load(); });
  };
  using storage::journal::Journal;
  const Journal* const journal = statistics_.journal() == nullptr ? nullptr : statistics_.journal()->journal();
  const auto of_journal = [&](auto field) {
    return if_enabled(journal, [&](const Journal& part) { return (part.figures().*field).load(); });
  };
  switch (value) {
    case Value::zero: return std::uint64_t{0};
    case Value::pid: return static_cast<std::uint64_t>(getpid());
    case Value::version: return config::full_version;
    case Value::pointer_bits: return CHAR_BIT * sizeof(void*);
    case Value::unix_time: return static_cast<std::uint64_t>(now_ + store.clock().unix_offset());
    case Value::clock_seconds: return std::uint64_t{now_};
    case Value::uptime_seconds: return std::uint64_t{now_} - storage::start_time;
    case Value::user_cpu_seconds: return cpu_seconds_in(&rusage::ru_utime);
    case Value::system_cpu_seconds: return cpu_seconds_in(&rusage::ru_stime);
    case Value::cpu_seconds: return static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
    case Value::resident_bytes: return read_resident_bytes();
    case Value::workers: return statistics_.workers();
    case Value::stuck_workers: return statistics_.heartbeats.stuck_workers(now_).size();
    case Value::memory_limit: return store.memory();
    case Value::connections: return statistics_.connections.load();
    case Value::connection_limit: return statistics_.max_connections.load();
    case Value::connection_bytes: return statistics_.connection_budget().held();
    case Value::connection_bytes_limit: return statistics_.connection_budget().limit();
    case Value::accepting: return static_cast<std::uint64_t>(statistics_.accepting.load());
    case Value::watchers: return statistics_.watchers.load();
    case Value::tls_refresh_age:
      return if_enabled(statistics_.tls(), [](const TlsContext& tls) { return tls.age().count(); });
    case Value::reload_failing: return static_cast<std::uint64_t>(statistics_.reload_failing.load());
    case Value::reload_failures: return statistics_.reload_failures.load();
    case Value::restart_failing: return static_cast<std::uint64_t>(statistics_.restart_failing.load());
    case Value::snapshot_in_progress: return of_saves(&Snapshots::Figures::saving);
    case Value::snapshot_failing: return of_saves(&Snapshots::Figures::failing);
    case Value::snapshot_saves: return of_saves(&Snapshots::Figures::saves);
    case Value::snapshot_failures: return of_saves(&Snapshots::Figures::failures);
    case Value::snapshot_time: return of_saves(&Snapshots::Figures::time);
    case Value::snapshot_bytes: return of_saves(&Snapshots::Figures::bytes);
    case Value::snapshot_microseconds: return of_saves(&Snapshots::Figures::microseconds);
    case Value::snapshot_restored_items:
      return if_enabled(snapshots, [](const Snapshots& part) { return part.restored().items; });
    case Value::snapshot_left_out_items:
      return if_enabled(snapshots, [](const Snapshots& part) { return part.restored().left_out(); });
    case Value::journal_failing:
      return if_enabled(journal, [](const Journal& part) { return part.failure().value() != 0; });
    case Value::journal_disk_bytes: return of_journal(&Journal::Figures::disk_bytes);
    case Value::journal_written_bytes: return of_journal(&Journal::Figures::written_bytes);
    case Value::journal_syncs: return of_journal(&Journal::Figures::syncs);
    case Value::journal_checkpoints: return of_journal(&Journal::Figures::checkpoints);
    case Value::journal_refusals: return of_journal(&Journal::Figures::refusals);
  }
  std::abort();  // Not a valid ServerValue.
}

Reading Readings::look_up(protocol::NamespaceValue value, std::size_t space) const {
  using Value = protocol::NamespaceValue;
  const storage::Namespace& name = statistics_.store().namespaces()[space];
  const storage::Budget& budget = name.pool->budget;
  const bool owns_memory = space == 0 || name.options.quota.has_value();
  using storage::QueueOptions;
  const QueueOptions in_force = name.queue ? name.queue->load() : QueueOptions();
  const QueueOptions* const queue = name.queue ? &in_force : nullptr;
  switch (value) {
    case Value::index: return storage::describe(name.options.index).name;
    case Value::items: return namespaces_[space].contents.items;
    case Value::bytes: return namespaces_[space].contents.bytes;
    case Value::memory_limit: return budget.limit() * storage::page_size;
    case Value::own_memory_limit: return owns_memory ? Reading(budget.limit() * storage::page_size) : Reading();
    case Value::own_memory_used: return owns_memory ? Reading(budget.used() * storage::page_size) : Reading();
    case Value::fill_ratio:
      if (!owns_memory || budget.evicts()) return {};
      return static_cast<double>(budget.held()) / static_cast<double>(budget.capacity(storage::Priority::ordinary));
    case Value::durability:
      if (!name.is_kept()) return {};
      return config::name_of(statistics_.journal() == nullptr ? storage::Durability::none : name.options.durability());
    case Value::lease_seconds: return if_enabled(queue, [](const QueueOptions& set) { return set.lease.count(); });
    case Value::tries: return if_enabled(queue, [](const QueueOptions& set) { return set.tries; });
    case Value::backoff_seconds: return if_enabled(queue, [](const QueueOptions& set) { return set.backoff.count(); });
    case Value::wait_seconds: return queue == nullptr ? Reading() : std::chrono::duration<double>(queue->wait).count();
  }
  std::abort();  // Not a valid NamespaceValue.
}

}  // namespace skerry::server
