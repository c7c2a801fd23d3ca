// Copies a very large value a slice at a time, for a prepend, a long append, or a move to another budget. In one go
// that would keep a thread from its other clients for tens of milliseconds.
//
// It belongs to one client, and lasts while that client's command is asked again. The command takes effect in its last
// call alone, and uses the copy only if that holds the very bytes that it would have copied then.
//
// Threads: its Accessor's. A thread makes one copy at a time, so that copies take no more memory for being slow.
#pragma once

#include <atomic>
#include <memory>

#include "storage/commands.hpp"
#include "storage/memory/pool.hpp"

namespace skerry::storage {

class SlicedCopy {
 public:
  SlicedCopy();
  SlicedCopy(SlicedCopy&&) noexcept;
  SlicedCopy& operator=(SlicedCopy&&) noexcept;
  ~SlicedCopy();

  // `done` if the Draft is ready to store, and otherwise `unfinished` or `needs_room`. `copies` counts the thread's.
  Outcome prepare(Pool& pool, Draft& draft, std::atomic<unsigned>& copies);
  // The command has taken effect.
  void finish();
  // Lets go of its pages, unless it was of use in this turn and the next is sure to come soon.
  void end_turn(bool resumes_soon) {
    if (work_) pause(resumes_soon);
  }

 private:
  class Work;

  void pause(bool resumes_soon);

  std::unique_ptr<Work> work_;
  unsigned starts_ = 0;
  bool advanced_ = false;
};

}  // namespace skerry::storage
