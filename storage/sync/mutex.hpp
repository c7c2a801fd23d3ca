// A lock whose holder may reach shared memory through sync::Atomic. A std::mutex must not be held across that, as the
// seeded scheduler runs all of its logical threads on one real thread.
#pragma once

#include <pthread.h>

#include "storage/sync/atomic.hpp"

namespace skerry::sync {

#ifndef SKERRY_SIMULATION

// It spins for a moment before it sleeps, since it is held for less time than a sleep takes.
class Mutex {
 public:
  Mutex() = default;
  Mutex(const Mutex&) = delete;
  Mutex& operator=(const Mutex&) = delete;
  ~Mutex() { pthread_mutex_destroy(&mutex_); }

  void lock() { pthread_mutex_lock(&mutex_); }
  void unlock() { pthread_mutex_unlock(&mutex_); }

 private:
  pthread_mutex_t mutex_ = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP;
};

#else

class Mutex {
 public:
  void lock() {
    while (held_.exchange(true)) relax();
  }
  void unlock() { held_.store(false); }

 private:
  Atomic<bool> held_{false};
};

#endif

}  // namespace skerry::sync
