// Which cores and how much memory the process may use, and how workers are placed on the cores.
#pragma once

#include <cstddef>
#include <filesystem>
#include <optional>
#include <string>
#include <thread>
#include <vector>

#include "config/settings.hpp"

namespace skerry::server {

struct Cores {
  std::vector<unsigned> allowed;  // By the affinity mask.
  std::optional<double> quota;    // In cores, by the cgroup.
};

Cores available_cores();
// The tightest CPU quota on a process's cgroup or any above it, in either version. Tests give another root.
std::optional<double> cgroup_quota(const std::filesystem::path& root = "/");
// Likewise, the tightest limit on memory, in bytes.
std::optional<std::size_t> cgroup_memory(const std::filesystem::path& root = "/");
// How many more bytes the process could take, by its cgroup and the machine. None if neither says.
std::optional<std::size_t> spare_memory(const std::filesystem::path& root = "/");

// A line for the log, if a server with this Store full may not fit under `limit`.
std::optional<std::string> memory_warning(const storage::Options& store, std::optional<std::size_t> limit);

// The CPU of each worker, if it is pinned. Throws std::runtime_error if a listed CPU is not allowed.
std::vector<std::optional<unsigned>> place_workers(const config::Settings& settings, const Cores& cores);

void pin_thread(std::thread& thread, unsigned cpu);
void name_thread(std::thread& thread, const std::string& name);

void name_this_thread(const char* name);

}  // namespace skerry::server
