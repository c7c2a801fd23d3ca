// The seeded scheduler: runs logical threads one step at a time, a step being one access to a sync::Atomic.
//
//   Simulation simulation(seed);
//   simulation.spawn(3, [&](int thread) { history.record(thread, ...); });
//   simulation.run();
//
// Threads: logical threads are fibers on the test's own thread, so they share thread_local variables and must not
// block on a real mutex. The test body drives them, and between its calls may use the structure itself: its own
// accesses are not scheduled. One Simulation lives at a time.
// Memory: sequentially consistent. While a Simulation lives, deleted blocks are poisoned and not reused.
// Failures: the driving call throws what a logical thread threw, or a SimulationError. Threads that are unfinished
// when the Simulation ends are dropped, and their destructors never run.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "storage/sync/atomic.hpp"
#include "tests/support/checkpoints.hpp"
#include "tests/support/heap.hpp"
#include "tests/support/schedule.hpp"

namespace skerry::test {

// A use after free, a double delete or a livelock. The message gives the seed.
class SimulationError : public std::runtime_error {
  using std::runtime_error::runtime_error;
};

struct Freeze {
  bool reached;          // The thread had a step left at that point, and was frozen.
  bool others_finished;  // Without it, within the bound.
};

// Lets other logical threads run, without taking a step. Does nothing outside one.
void yield();

class Simulation {
 public:
  // More than `step_limit` steps, yields and waits in all is a livelock.
  explicit Simulation(std::uint64_t seed = 0, std::size_t step_limit = 1'000'000);
  ~Simulation();
  Simulation(const Simulation&) = delete;
  Simulation& operator=(const Simulation&) = delete;

  // Adds a thread, not yet started, and returns its id. Ids count from 0.
  int spawn(std::function<void()> body);
  // Adds threads that call body(0) to body(count - 1).
  void spawn(int count, const std::function<void(int)>& body);

  // Runs all threads to their ends, as the seed decides.
  void run();
  // As run(), but once `thread` has taken `steps` steps in all, it stays still until the others have finished or
  // have taken `bound` more. To be sure that they have work left by then, call run_steps(thread, steps) first.
  Freeze run_with_frozen(int thread, std::size_t steps, std::size_t bound = 100'000);

  // Scripts: these run one thread alone, and answer false if it ended first. run() may follow.
  // Stops at the next sync::checkpoint() of that name.
  bool run_until(int thread, std::string_view checkpoint);
  // Stops just before a write, which includes a CAS that will fail. Does not move if it is there already.
  bool run_until_write(int thread);
  // Takes that many steps, and stops just before the next. It passes any checkpoint on the way there.
  bool run_steps(int thread, std::size_t count);
  void finish(int thread);

  [[nodiscard]] bool finished(int thread) const;
  [[nodiscard]] std::size_t steps(int thread) const;
  [[nodiscard]] std::size_t writes(int thread) const;
  [[nodiscard]] Policy policy() const { return schedule_.policy(); }

 private:
  friend void sync::step(const void* address, std::size_t size, sync::Access access);
  friend void sync::checkpoint(const char* name);
  friend void sync::relax();
  friend void yield();

  // Why a thread is standing still.
  enum class Pause : std::uint8_t { yield, read, write, relax, checkpoint, use_after_free };
  struct Thread;

  [[nodiscard]] Thread& at(int thread) const;
  void pause(Pause reason);
  void advance(int id);
  void advance_one_of(ThreadSet runnable);
  [[noreturn]] void fail(std::string_view what) const;

  Quarantine quarantine_;
  std::uint64_t seed_;
  std::size_t turns_left_;
  Schedule schedule_;
  std::vector<std::unique_ptr<Thread>> threads_;
  Thread* running_ = nullptr;  // Null in the test body.
  ThreadSet unfinished_ = 0;
  ThreadSet writing_ = 0;
  ThreadSet waiting_ = 0;
};

}  // namespace skerry::test
