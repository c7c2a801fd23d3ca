#include "server/os/cores.hpp"

#include <pthread.h>
#include <sched.h>
#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <fstream>
#include <stdexcept>
#include <system_error>

#include "config/pinning.hpp"

namespace skerry::server {
namespace {

namespace fs = std::filesystem;

// One cpu_set_t holds 1,024 CPUs, and the kernel refuses a mask that is too small for the machine.
using CpuMask = std::array<cpu_set_t, config::max_cpus / CPU_SETSIZE>;

// Version 2 says "max" for no quota, which reads as no number. Version 1 says -1.
std::optional<double> quota_in(const fs::path& group) {
  double quota = 0;
  double period = 0;
  if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? std::optional(quota / period) : std::nullopt;
}

// Version 2 says "max" for no limit. Version 1 says a number just short of 2^63.
std::optional<std::size_t> memory_in(const fs::path& group) {
  std::size_t bytes = 0;
  const bool found =
      (std::ifstream(group / "memory.max") >> bytes) || (std::ifstream(group / "memory.limit_in_bytes") >> bytes);
  return found && bytes < std::size_t{1} << 62 ? std::optional(bytes) : std::nullopt;
}

// From a line such as "MemAvailable: 123 kB".
std::optional<std::size_t> bytes_listed_in(const fs::path& path, std::string_view name) {
  std::ifstream file(path);
  std::size_t kibibytes = 0;
  for (std::string word; file >> word;) {
    if (word == name && file >> kibibytes) return kibibytes * 1024;
  }
  return std::nullopt;
}

template <class Limit>
std::optional<Limit> tightest_limit(const fs::path& root, std::optional<Limit> (*limit_in)(const fs::path&)) {
  std::optional<Limit> tightest;
  std::ifstream memberships(root / "proc/self/cgroup");
  // Each line is NUMBER:CONTROLLERS:PATH. In a container the mount may begin part of the way down that path.
  for (std::string number, controllers, path; std::getline(memberships, number, ':') &&
                                              std::getline(memberships, controllers, ':') &&
                                              std::getline(memberships, path);) {
    const fs::path mount = root / "sys/fs/cgroup" / controllers;
    for (fs::path group = fs::path(path).relative_path();; group = group.parent_path()) {
      if (const auto limit = limit_in(mount / group)) tightest = std::min(*limit, tightest.value_or(*limit));
      if (group.empty()) break;
    }
  }
  return tightest;
}

}  // namespace

std::optional<double> cgroup_quota(const fs::path& root) { return tightest_limit(root, quota_in); }

std::optional<std::size_t> cgroup_memory(const fs::path& root) { return tightest_limit(root, memory_in); }

std::optional<std::size_t> spare_memory(const fs::path& root) {
  std::optional<std::size_t> spare = bytes_listed_in(root / "proc/meminfo", "MemAvailable:");
  const std::optional<std::size_t> limit = cgroup_memory(root);
  if (!limit) return spare;
  const std::size_t used = bytes_listed_in(root / "proc/self/status", "VmRSS:").value_or(0);
  return std::min(*limit - std::min(*limit, used), spare.value_or(SIZE_MAX));
}

std::optional<std::string> memory_warning(const storage::Options& store, std::optional<std::size_t> limit) {
  using storage::mebibyte;
  const std::size_t memory = store.memory;
  const std::size_t program = 6 * mebibyte + store.threads * mebibyte / 2;
  const std::size_t page_records = memory / 512;
  const std::size_t connections = std::max(8 * mebibyte, memory / 16);
  const std::size_t needed = memory + program + page_records + connections;
  if (!limit || needed <= *limit) return std::nullopt;
  return fmt::format(
      "-m {} may take {} MiB in all, but the cgroup allows {} MiB: lower -m or raise that limit, or the kernel may "
      "kill the server as it fills",
      memory / mebibyte, (needed + mebibyte - 1) / mebibyte, *limit / mebibyte);
}

Cores available_cores() {
  Cores cores{.allowed = {}, .quota = cgroup_quota()};
  CpuMask mask{};
  if (sched_getaffinity(0, sizeof mask, mask.data()) != 0) {
    throw std::system_error(errno, std::generic_category(), "cannot read the CPU affinity");
  }
  for (unsigned cpu = 0; cpu < config::max_cpus; ++cpu) {
    if (CPU_ISSET_S(cpu, sizeof mask, mask.data())) cores.allowed.push_back(cpu);
  }
  return cores;
}

std::vector<std::optional<unsigned>> place_workers(const config::Settings& settings, const Cores& cores) {
  using Mode = config::Pinning::Mode;
  const Mode mode = settings.pin.mode;
  const std::vector<unsigned>& cpus = mode == Mode::listed ? settings.pin.cpus : cores.allowed;
  for (const unsigned cpu : cpus) {
    if (std::ranges::count(cores.allowed, cpu) == 0) {
      throw std::runtime_error(fmt::format("--pin: CPU {} is not one that this process may use", cpu));
    }
  }
  const auto by_quota = cores.quota ? static_cast<std::size_t>(std::ceil(*cores.quota)) : cpus.size();
  std::vector<std::optional<unsigned>> places(
      settings.threads.value_or(std::min({cpus.size(), by_quota, storage::max_threads})));

  // A server that took only some of the cores might choose the same ones as another, which it cannot see if that is in
  // a container. So it leaves the choice to the kernel, which sees them all. A quota also means that cores are shared.
  const bool pins = mode == Mode::automatic ? places.size() == cpus.size() && !cores.quota : mode != Mode::off;
  for (std::size_t worker = 0; pins && worker < places.size(); ++worker) places[worker] = cpus[worker % cpus.size()];
  return places;
}

void pin_thread(std::thread& thread, unsigned cpu) {
  CpuMask mask{};
  CPU_SET_S(cpu, sizeof mask, mask.data());
  if (const int error = pthread_setaffinity_np(thread.native_handle(), sizeof mask, mask.data())) {
    spdlog::warn("cannot pin a worker to CPU {}: {}", cpu, std::generic_category().message(error));
  }
}

void name_this_thread(const char* name) { pthread_setname_np(pthread_self(), name); }

void name_thread(std::thread& thread, const std::string& name) {
  pthread_setname_np(thread.native_handle(), name.c_str());
}

}  // namespace skerry::server
