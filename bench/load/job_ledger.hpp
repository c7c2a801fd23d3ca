// The jobs that a run has submitted and not finished. It shows a job that is taken twice, and what is left to delete.
//
// A job's number is its ID. It is also the ticket of the take that follows its submission, which may bring any job.
// Threads: any may call anything.
#pragma once

#include <cstdint>
#include <mutex>
#include <unordered_set>
#include <vector>

namespace skerry::bench {

class JobLedger {
 public:
  struct Leftovers {
    std::vector<std::uint64_t> jobs;     // That may still be on a server.
    std::vector<std::uint64_t> tickets;  // That may still hold a job.
  };

  // Returns the number of a job that is about to be submitted.
  std::uint64_t submit() {
    const std::lock_guard lock(mutex_);
    waiting_.insert(next_);
    tickets_.insert(next_);
    return next_++;
  }

  // The server refused the job, so its ticket is not used either.
  void withdraw(std::uint64_t job) {
    const std::lock_guard lock(mutex_);
    waiting_.erase(job);
    tickets_.erase(job);
  }

  // False if the job has been taken before, or was never submitted.
  bool take(std::uint64_t job) {
    const std::lock_guard lock(mutex_);
    if (waiting_.erase(job) == 0) return false;
    taken_.insert(job);
    return true;
  }

  void finish(std::uint64_t job, std::uint64_t ticket) {
    const std::lock_guard lock(mutex_);
    taken_.erase(job);
    tickets_.erase(ticket);
  }

  void note_foreign_job() {
    const std::lock_guard lock(mutex_);
    has_met_foreign_job_ = true;
  }

  [[nodiscard]] bool has_met_foreign_job() const {
    const std::lock_guard lock(mutex_);
    return has_met_foreign_job_;
  }

  [[nodiscard]] Leftovers leftovers() const {
    const std::lock_guard lock(mutex_);
    Leftovers left{{waiting_.begin(), waiting_.end()}, {tickets_.begin(), tickets_.end()}};
    left.jobs.insert(left.jobs.end(), taken_.begin(), taken_.end());
    return left;
  }

 private:
  mutable std::mutex mutex_;
  std::uint64_t next_ = 0;
  std::unordered_set<std::uint64_t> waiting_;
  std::unordered_set<std::uint64_t> taken_;
  std::unordered_set<std::uint64_t> tickets_;
  bool has_met_foreign_job_ = false;
};

}  // namespace skerry::bench
