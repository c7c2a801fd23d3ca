#include "server/os/daemon.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <poll.h>
#include <sys/wait.h>
#include <sysexits.h>
#include <unistd.h>

#include <array>
#include <cstdio>
#include <fstream>
#include <system_error>
#include <tuple>

#include "config/error.hpp"

namespace skerry::server {
namespace {

File open_or_throw(int descriptor, const char* failure) {
  if (descriptor < 0) throw std::system_error(errno, std::generic_category(), failure);
  return File(descriptor);
}

// Whether a short line can be written without waiting for a reader.
bool has_room(const File& output) {
  pollfd wanted{.fd = output.get(), .events = POLLOUT, .revents = 0};
  return poll(&wanted, 1, 0) == 1 && wanted.revents == POLLOUT;
}

// The child writes one byte to the pipe once it serves. If the pipe ends without it, the child is exiting.
[[noreturn]] void exit_with_child(pid_t child, const File& pipe) {
  char ready = 0;
  if (TEMP_FAILURE_RETRY(read(pipe.get(), &ready, 1)) == 1) _exit(EX_OK);
  int status = 0;
  const bool exited = waitpid(child, &status, 0) == child && WIFEXITED(status);
  _exit(exited ? WEXITSTATUS(status) : EX_OSERR);
}

}  // namespace

void open_standard_descriptors() {
  for (const int descriptor : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) {
    if (fcntl(descriptor, F_GETFD) >= 0) continue;
    // It gets the lowest free number, which is this one.
    open_or_throw(open("/dev/null", O_RDWR), "cannot open /dev/null for a closed standard descriptor").release();
  }
}

Daemon::Daemon(const config::Settings& settings, Log& log, bool follows_restart)
    : settings_(settings), log_(log), follows_restart_(follows_restart) {
  if (settings.log_file.empty()) return;
  const char* const path = settings.log_file.c_str();
  if (follows_restart && access(path, W_OK) != 0 && errno == EACCES) {
    log_.keep_file(settings.log_file);
    return;
  }
  if (settings.dry_run && access(path, F_OK) != 0) {
    check_creatable(settings.log_file, "cannot open the log " + config::quote(settings.log_file));
    return;
  }
  log_.open_file(settings.log_file);
}

Daemon::~Daemon() {
  if (first_stderr_.get() < 0) return;
  log_.flush();
  dup2(first_stderr_.get(), STDERR_FILENO);
}

void Daemon::settle() {
  first_stderr_ = open_or_throw(fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0), "cannot duplicate standard error");
  if (settings_.daemon && !follows_restart_) go_into_background();
  log_.start();
}

void Daemon::go_into_background() {
  const File nowhere = open_or_throw(open("/dev/null", O_RDWR | O_CLOEXEC), "-d: /dev/null");
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) throw std::system_error(errno, std::generic_category(), "-d: cannot fork");
  const File from_child(ends[0]);
  parent_ = File(ends[1]);
  const pid_t child = fork();
  if (child < 0) throw std::system_error(errno, std::generic_category(), "-d: cannot fork");
  if (child > 0) {
    parent_ = File();
    exit_with_child(child, from_child);
  }

  setsid();
  dup2(nowhere.get(), STDIN_FILENO);
  dup2(nowhere.get(), STDOUT_FILENO);
  if (settings_.verbosity == 0) dup2(nowhere.get(), STDERR_FILENO);
}

void Daemon::report_ready() {
  const std::string& path = settings_.pid_file;
  if (path.empty() || std::ofstream(path) << getpid() << '\n' << std::flush) {
    pid_file_ = OwnedPath(path);
  } else {
    // As memcached does, it carries on without one. A daemon may have no log, so this goes to whoever started it.
    const std::string cause = std::generic_category().message(errno);
    const std::string message = fmt::format("cannot write the pid file {}: {}", config::quote(path), cause);
    if (has_room(first_stderr_)) {
      dprintf(first_stderr_.get(), "skerryd: %s\n", message.c_str());
    } else {
      log_.print(message);
    }
  }
  first_stderr_ = File();
  if (parent_.get() >= 0) std::ignore = write(parent_.get(), "", 1);
  parent_ = File();
}

}  // namespace skerry::server
