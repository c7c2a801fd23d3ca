#include "tests/support/simulation.hpp"

#include <fmt/format.h>

#include <utility>

#include "tests/support/fiber.hpp"

namespace skerry::test {
namespace {

Simulation* active = nullptr;

// A narrower word may hold the poison's value by chance.
bool is_freed(const void* address, std::size_t size) { return size >= 4 && is_poisoned(address, size); }

}  // namespace

struct Simulation::Thread {
  Thread(int id, std::function<void()> body) : fiber(id, std::move(body)) {}

  [[nodiscard]] bool before_step() const {
    return !fiber.finished() && (pause == Pause::read || pause == Pause::write);
  }

  Fiber fiber;
  Pause pause = Pause::yield;
  std::size_t steps = 0;
  std::size_t writes = 0;
  std::string_view stop_at;
  const char* last_checkpoint = "none";
};

Simulation::Simulation(std::uint64_t seed, std::size_t step_limit)
    : seed_(seed), turns_left_(step_limit), schedule_(seed) {
  if (active != nullptr) throw std::logic_error("another Simulation is still alive");
  active = this;
}

Simulation::~Simulation() { active = nullptr; }

int Simulation::spawn(std::function<void()> body) {
  const auto id = static_cast<int>(threads_.size());
  if (id == max_logical_threads) throw std::length_error("too many logical threads");
  threads_.push_back(std::make_unique<Thread>(id, std::move(body)));
  unfinished_ |= only(id);
  return id;
}

void Simulation::spawn(int count, const std::function<void(int)>& body) {
  const auto shared = std::make_shared<std::function<void(int)>>(body);
  for (int i = 0; i < count; ++i) spawn([shared, i] { (*shared)(i); });
}

void Simulation::run() {
  while (unfinished_ != 0) advance_one_of(unfinished_);
}

Freeze Simulation::run_with_frozen(int thread, std::size_t steps, std::size_t bound) {
  const auto& frozen = at(thread);
  while (!finished(thread) && (frozen.steps < steps || !frozen.before_step())) advance_one_of(unfinished_);
  const bool reached = !finished(thread);

  const auto others = [&] { return unfinished_ & ~only(thread); };
  for (; bound > 0 && others() != 0; --bound) {
    ++turns_left_;  // Waiting for the frozen thread is no livelock.
    advance_one_of(others());
  }
  const bool others_finished = others() == 0;

  run();
  return {.reached = reached, .others_finished = others_finished};
}

bool Simulation::run_until(int thread, std::string_view checkpoint) {
  auto& target = at(thread);
  target.stop_at = checkpoint;
  while (!finished(thread) && !target.stop_at.empty()) advance(thread);
  return !finished(thread);
}

bool Simulation::run_until_write(int thread) {
  while (!finished(thread) && at(thread).pause != Pause::write) advance(thread);
  return !finished(thread);
}

bool Simulation::run_steps(int thread, std::size_t count) {
  const auto& target = at(thread);
  const auto goal = target.steps + count;
  while (!finished(thread) && (target.steps < goal || !target.before_step())) advance(thread);
  return target.steps == goal;
}

void Simulation::finish(int thread) {
  while (!finished(thread)) advance(thread);
}

bool Simulation::finished(int thread) const { return at(thread).fiber.finished(); }
std::size_t Simulation::steps(int thread) const { return at(thread).steps; }
std::size_t Simulation::writes(int thread) const { return at(thread).writes; }

Simulation::Thread& Simulation::at(int thread) const { return *threads_.at(static_cast<std::size_t>(thread)); }

void Simulation::pause(Pause reason) {
  if (running_ == nullptr) return;
  running_->pause = reason;
  running_->fiber.suspend();
}

// Runs a thread up to its next pause.
void Simulation::advance(int id) {
  if (turns_left_ == 0) fail("livelock: the step limit was reached");
  --turns_left_;

  auto& thread = at(id);
  running_ = &thread;
  try {
    thread.fiber.resume();
  } catch (...) {
    running_ = nullptr;
    unfinished_ &= ~only(id);
    throw;
  }
  running_ = nullptr;

  const auto mark = [id](ThreadSet& set, bool member) { set = member ? set | only(id) : set & ~only(id); };
  mark(unfinished_, !thread.fiber.finished());
  mark(writing_, thread.pause == Pause::write);
  mark(waiting_, thread.pause == Pause::relax);
  if (thread.pause == Pause::use_after_free) fail(fmt::format("use after free by thread {}", id));
  if (quarantine_.saw_double_delete()) fail("double delete");
}

void Simulation::advance_one_of(ThreadSet runnable) { advance(schedule_.next(runnable, writing_, waiting_)); }

void Simulation::fail(std::string_view what) const {
  auto message = fmt::format("{} (seed {}, {})", what, seed_, name(policy()));
  for (int id = 0; const auto& thread : threads_) {
    message += fmt::format("\n  thread {}: {} after {} steps, last checkpoint: {}", id++,
                           thread->fiber.finished() ? "finished" : "stopped", thread->steps, thread->last_checkpoint);
  }
  throw SimulationError(message);
}

void yield() {
  if (active != nullptr) active->pause(Simulation::Pause::yield);
}

}  // namespace skerry::test

namespace skerry::sync {

using test::active;
using test::Simulation;

void step(const void* address, std::size_t size, Access access) {
  if (active == nullptr) return;
  auto* thread = active->running_;
  if (thread == nullptr) {
    if (test::is_freed(address, size)) active->fail("use after free by the test body");
    return;
  }

  active->pause(access == Access::write ? Simulation::Pause::write : Simulation::Pause::read);
  // The test body does the throwing, as this thread may be inside a destructor.
  while (test::is_freed(address, size)) active->pause(Simulation::Pause::use_after_free);
  ++thread->steps;
  if (access == Access::write) ++thread->writes;
}

void checkpoint(const char* name) {
  test::count_checkpoint(name);
  auto* thread = active == nullptr ? nullptr : active->running_;
  if (thread == nullptr) return;
  thread->last_checkpoint = name;
  if (!thread->stop_at.empty() && thread->stop_at == name) {
    thread->stop_at = {};
    active->pause(Simulation::Pause::checkpoint);
  }
}

void relax() {
  if (active != nullptr) active->pause(Simulation::Pause::relax);
}

}  // namespace skerry::sync
