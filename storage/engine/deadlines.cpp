// What becomes of a job whose lease or delay has run out, and the figures of the queues.

#include <algorithm>

#include "base/heap.hpp"
#include "storage/engine/accessor.hpp"

namespace skerry::storage {
namespace {

// Each takes about a microsecond.
constexpr unsigned deadlines_per_slice = 1024;
// An ending is a tilde and a number below this, so that it fits in the room that max_new_job_key_size leaves.
constexpr std::uint64_t endings = 100'000'000;
constexpr std::size_t longest_ending = 9;

struct Destination {
  JobState state = JobState::todo;
  std::chrono::seconds delay{0};
};

Destination after_lease(std::uint32_t takes, const QueueOptions& options) {
  if (options.tries != 0 && takes >= options.tries) return {.state = JobState::dead};
  if (options.backoff.count() == 0) return {};
  const std::uint32_t doublings = std::clamp(takes, 1U, 20U) - 1;
  return {.state = JobState::later, .delay = std::min(options.backoff * (1 << doublings), max_backoff)};
}

std::string_view without_ending(std::string_view id) {
  const std::size_t mark = id.find_last_not_of("0123456789");
  const bool has_ending = mark != std::string_view::npos && mark > 0 && id[mark] == '~' && mark + 1 < id.size();
  return has_ending ? id.substr(0, mark) : id;
}

}  // namespace

// Under the order lock.
Result Accessor::end_deadline(const Item& item) {
  const Key key = locate(item.key());
  const JobKey job = JobKey::parse(key.text).value();
  const JobAnnex annex = JobAnnex::parse(item.annex()).value();
  const bool is_leased = job.state == JobState::take;
  const std::string_view id = is_leased ? annex.id : job.id;
  const Destination destination = is_leased ? after_lease(annex.takes, queue_options(key)) : Destination();
  const Time expiry =
      destination.state == JobState::later ? now() + static_cast<Time>(destination.delay.count()) : never;

  // CAS values are unique, so the first ending is nearly always free.
  std::uint64_t ending = item.cas() != 0 ? item.cas() : key.hash + static_cast<std::uint64_t>(annex.time);
  for (KeyBuffer target = job.in_state(destination.state, id);;) {
    // It may need a few more bytes than the take left it, and must get them however full the namespace is.
    const Result result = move(key, locate(target.view()), {.expiry = expiry}, Priority::restoring);
    if (result.outcome != Outcome::present) return result;
    target = job.in_state(destination.state, without_ending(id));
    target.truncate(max_key_size - longest_ending);
    target.append("~").append(std::to_string(ending++ % endings));
  }
}

bool Accessor::end_due_deadlines(std::uint32_t space) {
  const Milliseconds present = clock_.milliseconds();
  for (unsigned count = 0; count < deadlines_per_slice; ++count) {
    Result result{.outcome = Outcome::absent};
    heap_allows([&] {
      const auto pinned = pin();
      const Mutator::Exclusive exclusive(mutator_);
      if (const Item* due = queues_.first_due(space, present)) result = end_deadline(*due);
    });
    if (result.outcome == Outcome::done) continue;
    if (result.outcome != Outcome::needs_room) return false;
    if (const Room room = make_room(); room != Room::made) return room == Room::soon;
  }
  return true;
}

std::vector<QueueStatus> Accessor::queues(std::size_t most) {
  std::vector<QueueStatus> queues;
  for (const std::uint32_t space : queues_.spaces()) {
    const Mutator::Exclusive exclusive(mutator_);
    queues_.list(space, most, queues);
  }
  const Milliseconds present = clock_.milliseconds();
  for (QueueStatus& queue : queues) {
    const Space& space = mutator_.space_of(locate(queue.name));
    if (const Item* first = first_job(space, {.queue = queue.name, .state = JobState::todo, .id = {}})) {
      const Milliseconds since = JobAnnex::parse(first->annex()).value_or(JobAnnex{.time = present}).time;
      queue.oldest_seconds = static_cast<std::uint64_t>(present - std::min(present, since)) / 1000;
    }
  }
  count_waiters(queues, most);
  return queues;
}

// A queue that has waiters and no jobs is added to the list.
void Accessor::count_waiters(std::vector<QueueStatus>& queues, std::size_t most) const {
  std::map<std::string, std::size_t> waiting;
  for (const auto& [prefix, count] : waiters_.counts()) {
    const std::optional<JobKey> job = job_key_of(locate(prefix));
    if (job && job->state == JobState::todo) waiting[std::string(job->queue)] += count;
  }
  for (QueueStatus& queue : queues) {
    if (const auto node = waiting.extract(queue.name)) queue.waiting = node.mapped();
  }
  for (const auto& [name, count] : waiting) {
    if (queues.size() < most) queues.push_back({.name = name, .waiting = count});
  }
  std::ranges::sort(queues, {}, &QueueStatus::name);
}

}  // namespace skerry::storage
