#include "server/os/log.hpp"

#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <spdlog/pattern_formatter.h>
#include <spdlog/sinks/sink.h>
#include <spdlog/spdlog.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <climits>
#include <condition_variable>
#include <csignal>
#include <initializer_list>
#include <mutex>
#include <system_error>
#include <utility>

#include "base/file.hpp"
#include "base/heap.hpp"
#include "config/error.hpp"

namespace skerry::server {
namespace {

constexpr const char* log_pattern = "%Y-%m-%dT%H:%M:%S.%e %l: %v";
constexpr std::size_t max_queued_log_bytes = 1024 * 1024;
// A flush gives up after this many intervals with no progress. It counts them, rather than set one deadline, so that a
// pause of the whole process is not taken for a reader that has stopped.
constexpr int max_stalled_log_intervals = 20;
constexpr std::chrono::milliseconds log_interval{100};

std::atomic<unsigned>& verbosity_level() {
  static std::atomic<unsigned> level{0};
  return level;
}

// O_NONBLOCK keeps a FIFO from blocking the call, and is safe as no other process shares this open file.
File open_log_file(const std::string& path) {
  constexpr int flags = O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
  int descriptor = open(path.c_str(), O_WRONLY | flags, 0640);
  // A FIFO with no reader yet opens only for reading too. It then keeps the lines for the reader that comes.
  if (descriptor < 0 && errno == ENXIO) descriptor = open(path.c_str(), O_RDWR | flags, 0640);
  if (descriptor >= 0) return File(descriptor);
  const int error = errno;
  throw std::system_error(error, std::generic_category(), "cannot open the log " + config::quote(path));
}

bool is_named(const File& file, const std::string& path) {
  struct stat opened{};
  struct stat named{};
  return fstat(file.get(), &opened) == 0 && stat(path.c_str(), &named) == 0 && opened.st_dev == named.st_dev &&
         opened.st_ino == named.st_ino;
}

// As many whole lines as a pipe takes in one piece, so that other processes that write to it cannot split a line.
std::string_view first_log_lines(std::string_view lines) {
  const std::size_t end = lines.rfind('\n', PIPE_BUF - 1);
  return lines.substr(0, (end == std::string_view::npos ? lines.find('\n') : end) + 1);
}

}  // namespace

// The lines that wait, and the loop that writes them. The mutex is never held across a call that can block.
class LogQueue final : public spdlog::sinks::sink {
 public:
  // Both buffers are reserved for good, but their pages become resident only as far as lines fill them.
  LogQueue() {
    queued_.reserve(max_queued_log_bytes);
    writing_.reserve(max_queued_log_bytes);
  }

  void log(const spdlog::details::log_msg& message) override {
    spdlog::memory_buf_t line;
    const std::lock_guard lock(mutex_);
    formatter_.format(message, line);
    append({{line.data(), line.size()}});
  }
  // spdlog's flush may come from any thread, and so must not wait. The pattern is fixed.
  void flush() override {}
  void set_pattern(const std::string& /*pattern*/) override {}
  void set_formatter(std::unique_ptr<spdlog::formatter> /*formatter*/) override {}

  void print(std::string_view message) {
    const std::lock_guard lock(mutex_);
    append({"skerryd: ", message, "\n"});
  }

  void count_dropped_line() {
    const std::lock_guard lock(mutex_);
    ++dropped_;
    wake_writer();
  }

  // These two come before the writer starts, and the file is the writer's from then on.
  void set_file(File file, const std::string& path) {
    file_ = std::move(file);
    path_ = path;
  }
  void use_file() const {
    if (file_.get() >= 0) dup2(file_.get(), STDERR_FILENO);
  }

  void request_reopening() {
    const std::lock_guard lock(mutex_);
    reopening_requested_.store(true);
    wake_writer();
  }

  void request_stop() {
    const std::lock_guard lock(mutex_);
    stop_requested_ = true;
    changed_.notify_all();
  }

  [[nodiscard]] bool is_drained() {
    const std::lock_guard lock(mutex_);
    return !has_work_ && !is_writing_;
  }

  void wait_until_drained() {
    std::unique_lock lock(mutex_);
    for (int stalled = 0; stalled < max_stalled_log_intervals;) {
      const std::uint64_t before = writes_.load();
      if (changed_.wait_for(lock, log_interval, [&] { return !has_work_ && !is_writing_; })) return;
      stalled = writes_.load() == before ? stalled + 1 : 0;
    }
  }

  // The writer's loop. It returns once a stop is requested and nothing is left to write.
  void write_until_stopped() {
    std::unique_lock lock(mutex_);
    while (true) {
      changed_.wait(lock, [&] { return has_work_ || stop_requested_; });
      if (!std::exchange(has_work_, false)) return;
      writing_.swap(queued_);
      const std::size_t dropped_after = std::exchange(dropped_, 0);
      is_full_ = false;
      is_writing_ = true;
      lock.unlock();

      reopen_if_requested();
      write_lines(writing_);
      writing_.clear();
      unreported_ += dropped_after;
      report_dropped_lines();

      lock.lock();
      is_writing_ = false;
      changed_.notify_all();
    }
  }

 private:
  // These two need the mutex.

  void append(std::initializer_list<std::string_view> pieces) {
    std::size_t size = queued_.size();
    for (const std::string_view piece : pieces) size += piece.size();
    // A shorter line might still fit, but then the gap would not be where the log reports it.
    is_full_ = is_full_ || size > max_queued_log_bytes;
    if (is_full_) {
      ++dropped_;
    } else {
      for (const std::string_view piece : pieces) queued_ += piece;
    }
    wake_writer();
  }

  void wake_writer() {
    if (!std::exchange(has_work_, true)) changed_.notify_all();
  }

  // The rest run on the writer's thread, without the mutex.

  void write_lines(std::string_view lines) {
    while (!lines.empty()) {
      std::string_view piece = first_log_lines(lines);
      lines.remove_prefix(piece.size());
      if (report_dropped_lines()) piece = write_text(piece);
      unreported_ += static_cast<std::size_t>(std::ranges::count(piece, '\n'));
    }
  }

  // False if there are some to report, and that write failed too.
  bool report_dropped_lines() {
    if (unreported_ == 0) return true;
    // Both buffers hold this much without the heap.
    spdlog::memory_buf_t text;
    fmt::format_to(std::back_inserter(text), "dropped {} log lines that could not be written", unreported_);
    spdlog::memory_buf_t line;
    if (is_within_line_) line.push_back('\n');
    {
      const std::lock_guard lock(mutex_);
      formatter_.format({{}, spdlog::level::warn, {text.data(), text.size()}}, line);
    }
    if (!write_text({line.data(), line.size()}).empty()) return false;
    unreported_ = 0;
    return true;
  }

  // Returns what was left when a write failed, as it does on a full disk or a pipe with no reader.
  std::string_view write_text(std::string_view text) {
    while (!text.empty()) {
      const ssize_t written = TEMP_FAILURE_RETRY(write(STDERR_FILENO, text.data(), text.size()));
      if (written > 0) {
        is_within_line_ = text[static_cast<std::size_t>(written) - 1] != '\n';
        text.remove_prefix(static_cast<std::size_t>(written));
        writes_.fetch_add(1);
      } else if (written < 0 && errno == EAGAIN) {
        // The wait has an end, so that SIGHUP can replace a FIFO that nobody reads.
        pollfd output{.fd = STDERR_FILENO, .events = POLLOUT, .revents = 0};
        poll(&output, 1, log_interval.count());
        reopen_if_requested();
      } else {
        break;
      }
    }
    return text;
  }

  void reopen_if_requested() {
    // A file that was not rotated is left open, as it may be one that only root could open.
    if (!reopening_requested_.exchange(false) || file_.get() < 0 || is_named(file_, path_)) return;
    // These go past spdlog's logger, which a thread that outlives main() must not use.
    heap_allows([&] {
      try {
        file_ = open_log_file(path_);
        use_file();
        log({{}, spdlog::level::info, "reopened the log file"});
      } catch (const std::system_error& error) {
        log({{}, spdlog::level::warn, fmt::format("keeping the old log file: {}", error.what())});
      }
    });
  }

  std::mutex mutex_;  // Guards the members from here to the blank line.
  std::condition_variable changed_;
  spdlog::pattern_formatter formatter_{log_pattern};
  std::string queued_;
  std::size_t dropped_ = 0;  // Lines, since the writer last took the queue.
  bool is_full_ = false;
  bool has_work_ = false;
  bool is_writing_ = false;
  bool stop_requested_ = false;

  std::atomic<bool> reopening_requested_{false};
  std::atomic<std::uint64_t> writes_{0};

  // The writer's own.
  std::string writing_;
  std::size_t unreported_ = 0;  // Dropped lines that the log has yet to mention.
  bool is_within_line_ = false;
  std::string path_;
  File file_;
};

Log::Log() : queue_(std::make_shared<LogQueue>()) {
  auto logger = std::make_shared<spdlog::logger>("skerryd", queue_);
  // spdlog catches what formatting throws, and by default would itself write to standard error about it.
  logger->set_error_handler([queue = queue_](const std::string& /*cause*/) { queue->count_dropped_line(); });
  spdlog::set_default_logger(std::move(logger));
}

Log::~Log() {
  flush();
  if (!thread_.joinable()) return;
  queue_->request_stop();
  if (queue_->is_drained()) {
    thread_.join();
  } else {
    thread_.detach();
  }
}

void Log::open_file(const std::string& path) { queue_->set_file(open_log_file(path), path); }

void Log::keep_file(const std::string& path) { queue_->set_file(File(fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0)), path); }

void Log::start() {
  queue_->use_file();
  start_thread();
}

void Log::reopen_file() { queue_->request_reopening(); }

void Log::print(std::string_view message) { queue_->print(message); }

void Log::flush() {
  if (queue_->is_drained()) return;
  try {
    if (!thread_.joinable()) start_thread();
  } catch (const std::exception&) {
    // To write from this thread may block, but it is the only way left to say why the start failed.
    queue_->request_stop();
    queue_->write_until_stopped();
  }
  queue_->wait_until_drained();
}

void Log::start_thread() {
  thread_ = std::thread([queue = queue_] {
    // A write then fails, or goes through, where it would have raised SIGPIPE, SIGXFSZ or a terminal's SIGTTOU.
    sigset_t signals;
    sigfillset(&signals);
    pthread_sigmask(SIG_BLOCK, &signals, nullptr);
    pthread_setname_np(pthread_self(), "skerry-log");
    queue->write_until_stopped();
  });
}

void set_verbosity(unsigned level) {
  verbosity_level().store(level);
  spdlog::set_level(level == 0 ? spdlog::level::info : level == 1 ? spdlog::level::debug : spdlog::level::trace);
}

unsigned verbosity() { return verbosity_level().load(); }

}  // namespace skerry::server
