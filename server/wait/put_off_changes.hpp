// The connections whose changes a save or the journal has put off. Threads: any.
#pragma once

#include "server/wait/wait.hpp"
#include "server/wait/waker.hpp"
#include "storage/store.hpp"

namespace skerry::server {

class PutOffChanges {
 public:
  explicit PutOffChanges(storage::ChangeStream& changes) : changes_(changes) {
    changes_.set_resume_handler([this] { waiting_.wake_all(); });
  }
  PutOffChanges(const PutOffChanges&) = delete;
  PutOffChanges& operator=(const PutOffChanges&) = delete;
  ~PutOffChanges() { changes_.set_resume_handler(nullptr); }

  // What to wait for before asking again. It is nothing if changes have been resumed since this one was put off.
  Wait wait_after(const storage::Shortage& shortage, Waker& waker) {
    waker.wait_on(waiting_);
    return {.what = changes_.resumptions() == shortage.resumptions ? Wait::For::disk : Wait::For::nothing};
  }

 private:
  storage::ChangeStream& changes_;
  WaitList waiting_;
};

}  // namespace skerry::server
