#include "bench/load/machine.hpp"

#include <fmt/chrono.h>
#include <fmt/format.h>
#include <sys/utsname.h>
#include <unistd.h>

#include <ctime>
#include <fstream>
#include <optional>

namespace skerry::bench {
namespace {

// Most ARM kernels give none.
std::optional<std::string> processor_model() {
  std::ifstream file("/proc/cpuinfo");
  for (std::string line; std::getline(file, line);) {
    const std::size_t colon = line.find(": ");
    if (line.starts_with("model name") && colon != std::string::npos) return line.substr(colon + 2);
  }
  return std::nullopt;
}

}  // namespace

Machine this_machine() {
  utsname names{};
  uname(&names);
  return {.host = names.nodename,
          .processor = processor_model().value_or(names.machine),
          .cpus = sysconf(_SC_NPROCESSORS_ONLN),
          .memory = static_cast<std::uint64_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE)),
          .system = fmt::format("{} {}", names.sysname, names.release)};
}

std::string date_now() { return fmt::format("{:%Y-%m-%dT%H:%M:%SZ}", fmt::gmtime(std::time(nullptr))); }

}  // namespace skerry::bench
