#include "server/os/process.hpp"

#include <grp.h>
#include <pwd.h>
#include <spdlog/spdlog.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <stdexcept>
#include <system_error>

namespace skerry::server {
namespace {

// Returns the limit that is then in force.
rlim_t raise_limit(decltype(RLIMIT_CORE) resource, rlim_t wanted) {
  rlimit limit{};
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur >= wanted) return wanted;
  const rlimit raised{.rlim_cur = wanted, .rlim_max = std::max(wanted, limit.rlim_max)};
  if (setrlimit(resource, &raised) == 0) return wanted;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(resource, &limit);
  return limit.rlim_max;
}

}  // namespace

std::size_t raise_limits(const config::Settings& settings, std::size_t descriptors) {
  if (settings.lock_memory) raise_limit(RLIMIT_MEMLOCK, RLIM_INFINITY);
  if (settings.core_dumps && raise_limit(RLIMIT_CORE, RLIM_INFINITY) == 0) {
    throw std::runtime_error("-r: the hard limit on core files is 0");
  }
  return raise_open_files(descriptors);
}

std::size_t raise_open_files(std::size_t descriptors) { return raise_limit(RLIMIT_NOFILE, descriptors); }

void become_user(const std::string& name) {
  if (name.empty()) return;
  const passwd* user = getpwnam(name.c_str());  // NOLINT(concurrency-mt-unsafe): there is one thread yet
  if (geteuid() != 0) {
    if (user != nullptr && user->pw_uid != geteuid())
      spdlog::warn("-u {} has no effect, as the server is not root", name);
    return;
  }
  if (user == nullptr) throw std::runtime_error(fmt::format("-u: there is no user named {}", name));
  // In a user namespace, setting the groups may be denied though the rest is allowed.
  const bool groups_dropped = setgroups(0, nullptr) == 0 || errno == EPERM;
  if (!groups_dropped || setgid(user->pw_gid) != 0 || setuid(user->pw_uid) != 0) {
    throw std::system_error(errno, std::generic_category(), fmt::format("-u: cannot become {}", name));
  }
}

// On fault, or the address space that is only reserved would all become resident.
void lock_memory() {
  if (mlockall(MCL_CURRENT | MCL_FUTURE | MCL_ONFAULT) == 0) return;
  spdlog::warn("-k: cannot lock memory, so it may be swapped: {}", std::generic_category().message(errno));
}

std::size_t physical_memory() { return static_cast<std::size_t>(sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE)); }

std::string host_name() {
  std::array<char, 256> name{};
  gethostname(name.data(), name.size() - 1);
  return name.data();
}

}  // namespace skerry::server
