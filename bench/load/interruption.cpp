#include "bench/load/interruption.hpp"

#include <atomic>
#include <csignal>

namespace skerry::bench {
namespace {

std::atomic<int> deferred_signal = 0;

void note_signal(int number) {
  deferred_signal = number;
  if (number == SIGINT) std::signal(SIGINT, SIG_DFL);
}

}  // namespace

void defer_interruptions() {
  for (const int number : {SIGINT, SIGTERM, SIGHUP, SIGPIPE}) {
    // What the parent ignores, as nohup does, stays ignored.
    if (std::signal(number, note_signal) == SIG_IGN) std::signal(number, SIG_IGN);
  }
}

bool is_interrupted() { return deferred_signal != 0; }

void honour_interruption() {
  if (!is_interrupted()) return;
  std::signal(deferred_signal, SIG_DFL);
  std::raise(deferred_signal);
}

}  // namespace skerry::bench
