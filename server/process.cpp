#include "server/process.hpp"

#include <grp.h>
#include <pwd.h>
#include <spdlog/spdlog.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <stdexcept>
#include <system_error>

namespace skerry::server {

void allow_descriptors(std::size_t count) {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0 || limit.rlim_cur >= count) return;
  const rlimit wanted{.rlim_cur = count, .rlim_max = std::max<rlim_t>(count, limit.rlim_max)};
  if (setrlimit(RLIMIT_NOFILE, &wanted) == 0) return;
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
  spdlog::warn("-c needs {} open files, but the limit is {}: raise it with ulimit -n", count, limit.rlim_max);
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

}  // namespace skerry::server
