#include "server/process.hpp"

#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <spdlog/spdlog.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <fstream>
#include <stdexcept>
#include <system_error>

#include "config/mistake.hpp"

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

// As memcached does, it carries on without one.
void write_pid_file(const std::string& path, pid_t pid) {
  if (path.empty() || std::ofstream(path) << pid << '\n' << std::flush) return;
  spdlog::warn("cannot write the pid file {}: {}", config::quote(path), std::generic_category().message(errno));
}

}  // namespace

std::size_t raise_limits(const config::Settings& settings, std::size_t descriptors) {
  if (settings.lock_memory) raise_limit(RLIMIT_MEMLOCK, RLIM_INFINITY);
  if (settings.core_dumps && raise_limit(RLIMIT_CORE, RLIM_INFINITY) == 0) {
    throw std::runtime_error("-r: the hard limit on core files is 0");
  }
  return raise_limit(RLIMIT_NOFILE, descriptors);
}

void become_user(const std::string& name) {
  if (name.empty() || geteuid() != 0) return;
  const passwd* user = getpwnam(name.c_str());  // NOLINT(concurrency-mt-unsafe): there is one thread yet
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

Residence::Residence(const config::Settings& settings) : settings_(settings) {
  if (settings.log_file.empty()) return;
  log_ = File(open(settings.log_file.c_str(), O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC, 0640));
  if (log_.get() < 0) {
    throw std::system_error(errno, std::generic_category(), "cannot open the log " + config::quote(settings.log_file));
  }
}

void Residence::settle() {
  const File nowhere(settings_.daemon ? open("/dev/null", O_RDWR | O_CLOEXEC) : -1);
  if (settings_.daemon && nowhere.get() < 0) throw std::system_error(errno, std::generic_category(), "-d: /dev/null");
  const pid_t child = settings_.daemon ? fork() : 0;
  if (child < 0) throw std::system_error(errno, std::generic_category(), "-d: cannot fork");
  if (child > 0 || !settings_.daemon) write_pid_file(settings_.pid_file, child > 0 ? child : getpid());
  if (child > 0) _exit(0);
  pid_file_ = OwnedPath(settings_.pid_file);

  if (nowhere.get() >= 0) {
    setsid();
    dup2(nowhere.get(), STDIN_FILENO);
    dup2(nowhere.get(), STDOUT_FILENO);
    if (settings_.verbosity == 0) dup2(nowhere.get(), STDERR_FILENO);
  }
  if (log_.get() >= 0) dup2(log_.get(), STDERR_FILENO);
}

}  // namespace skerry::server
