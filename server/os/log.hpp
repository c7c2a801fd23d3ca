// The server's log, which goes to standard error. Write to it with spdlog's calls, from any thread.
//
// Those calls only queue the line. One thread of the log's own writes it, as a write can block for ever: on a full pipe
// or socket, a stopped terminal or a stalled disk. That thread sleeps while there is nothing to write.
//
// Invariants:
//   never-waits  Logging a line waits for no reader or disk, and does not throw, even when the heap is exhausted.
//   in-order     Lines are written in the order in which they were queued.
//   counted      A line is dropped only if 1 MiB is already queued, if its write fails, or if it is too long to format
//                without the heap and the heap is exhausted. Once writes succeed again, a line says how many were.
//   shared-flags The flags of an inherited standard error never change, as the parent process shares them.
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <thread>

namespace skerry::server {

class LogQueue;

// A process has one, and only its main thread calls it.
class Log {
 public:
  // Becomes spdlog's default logger. It starts no thread, so the process may still fork, and lines wait for start().
  Log();
  Log(const Log&) = delete;
  Log& operator=(const Log&) = delete;
  // Flushes. If the thread is stuck, it is left to end with the process.
  ~Log();

  // Opens the file that start() makes standard error. Throws std::system_error with a line for the user.
  void open_file(const std::string& path);
  // In place of that, if standard error is that file already.
  void keep_file(const std::string& path);
  // Starts the thread. Throws std::system_error if the system has none to give.
  void start();
  // Asks the thread to go on in the file that now has the log's name, if that is another one. It logs the outcome.
  void reopen_file();

  // Queues "skerryd: MESSAGE" with no time or level, for whoever started the program.
  void print(std::string_view message);
  // Waits until all that is queued is written, or until nothing could be written for two seconds.
  void flush();

 private:
  void start_thread();

  std::shared_ptr<LogQueue> queue_;  // A stuck thread keeps it alive.
  std::thread thread_;
};

// As memcached counts it: 0 is the default, and 2 logs the most.
void set_verbosity(unsigned level);
[[nodiscard]] unsigned verbosity();

}  // namespace skerry::server
