// A function that can pause, on a stack that is kept for the next run.
#pragma once

#include <boost/context/fiber.hpp>
#include <exception>
#include <functional>

namespace skerry::test {

class Fiber {
 public:
  // No two living Fibers share a slot, which is below max_logical_threads. The body starts at the first resume().
  Fiber(int slot, std::function<void()> body);
  // Drops an unfinished body without unwinding it: it may be paused inside a destructor, or broken.
  ~Fiber();
  Fiber(const Fiber&) = delete;
  Fiber& operator=(const Fiber&) = delete;

  // Runs the body until it calls suspend() or ends. Throws what the body threw.
  void resume();
  void suspend();

  [[nodiscard]] bool finished() const { return !self_; }

 private:
  std::function<void()> body_;
  std::exception_ptr thrown_;
  boost::context::fiber self_;
  boost::context::fiber caller_;
};

}  // namespace skerry::test
