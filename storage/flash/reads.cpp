#include "storage/flash/reads.hpp"

#include <ranges>
#include <utility>

namespace skerry::storage::flash {

bool ReadQueue::serve_one() {
  std::unique_lock lock(mutex_);
  if (jobs_.empty()) return false;
  serve_first(lock);
  return true;
}

void ReadQueue::serve(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  for (;;) {
    ++idle_threads_;
    const bool has_job = queued_.wait(lock, stop, [&] { return !jobs_.empty(); });
    --idle_threads_;
    if (!has_job) return;
    serve_first(lock);
  }
}

void ReadQueue::serve_first(std::unique_lock<std::mutex>& lock) {
  // A batch is queued all at once, so only other workers' reads can lie among it.
  constexpr std::size_t reach = 256;
  Jobs taken;
  const void* const batch = jobs_.front()->batch;
  auto next = jobs_.begin();
  for (std::size_t seen = 0; next != jobs_.end() && seen < (batch == nullptr ? 1 : reach); ++seen) {
    const auto job = next++;
    if ((*job)->batch != batch) continue;
    (*job)->is_queued = false;
    taken.splice(taken.end(), jobs_, job);
  }
  lock.unlock();
  for (const auto& job : taken | std::views::drop(1)) volume_.prefetch(job->place);
  for (const auto& job : taken) job->outcome = volume_.read(job->place, job->record);
  lock.lock();
  progress_at_ = clock_.milliseconds();
  for (const auto& job : taken) {
    end(*job);
    if (job->result != Volume::Read::would_wait) continue;
    job->result = job->outcome;
    job->on_end();
  }
}

void ReadQueue::end(const Job& job) {
  link_.regions[job.place.region()].reads.fetch_sub(1);
  volume_.figures.set(Figure::queued_reads, --unended_);
  if (job.failed_waits != failed_waits_) --overdue_;
  if (unended_ == 0) idle_.notify_all();
}

bool ReadQueue::wait_until_idle(std::chrono::milliseconds longest) {
  std::unique_lock lock(mutex_);
  queued_.notify_all();
  if (idle_.wait_for(lock, longest, [&] { return unended_ == 0; })) return true;
  overdue_ = unended_;
  ++failed_waits_;
  return false;
}

bool ReadQueue::has_overdue() {
  const std::lock_guard lock(mutex_);
  return overdue_ != 0;
}

Read::Read(ReadQueue& queue, FlashPlace place, std::span<char> record, std::shared_ptr<void> owner,
           std::function<void()> on_end, const void* batch)
    : queue_(queue),
      job_(std::make_shared<ReadQueue::Job>(ReadQueue::Job{.place = place,
                                                           .record = record,
                                                           .owner = std::move(owner),
                                                           .on_end = std::move(on_end),
                                                           .batch = batch,
                                                           .asked_at = queue.clock_.milliseconds()})) {
  std::unique_lock lock(queue_.mutex_);
  if (queue_.unended_ == 0) queue_.progress_at_ = job_->asked_at;
  // Behind reads that hang on every thread, it has as good as waited as long as they have.
  const bool has_thread = queue_.idle_threads_ > queue_.jobs_.size();
  if (!has_thread && job_->asked_at - queue_.progress_at_ >= FlashLink::longest_call) {
    job_->asked_at = queue_.progress_at_;
    return;
  }
  place_in_queue_ = queue_.jobs_.insert(queue_.jobs_.end(), job_);
  job_->is_queued = true;
  job_->failed_waits = queue_.failed_waits_;
  queue_.link_.regions[place.region()].reads.fetch_add(1);
  queue_.volume_.figures.set(Figure::queued_reads, ++queue_.unended_);
  lock.unlock();
  if (batch == nullptr) queue_.queued_.notify_one();
}

Read::~Read() {
  const std::lock_guard lock(queue_.mutex_);
  if (job_->result != Volume::Read::would_wait) return;
  queue_.volume_.figures.add(Figure::abandoned_reads);
  give_up();
}

Volume::Read Read::result() {
  std::unique_lock lock(queue_.mutex_);
  const bool is_waiting = job_->result == Volume::Read::would_wait;
  if (is_waiting && queue_.clock_.milliseconds() - job_->asked_at >= FlashLink::longest_call) {
    queue_.volume_.note_failed_read(job_->place, "a read has not ended in 30 seconds");
    give_up();
  }
  const Volume::Read result = job_->result;
  const bool needs_thread = job_->is_queued;
  lock.unlock();
  if (needs_thread) queue_.queued_.notify_one();
  return result;
}

void Read::give_up() {
  job_->result = Volume::Read::failed;
  if (!std::exchange(job_->is_queued, false)) return;
  queue_.jobs_.erase(place_in_queue_);
  queue_.end(*job_);
}

}  // namespace skerry::storage::flash
