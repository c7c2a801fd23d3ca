#include "storage/queue/queues.hpp"

#include <new>

namespace skerry::storage {
namespace {

struct Job {
  // None if the item is an ordinary one.
  static std::optional<Job> of(const Item& item) {
    const std::optional<JobAnnex> annex = JobAnnex::parse(item.annex());
    const std::optional<JobKey> key = annex ? JobKey::parse(item.key()) : std::nullopt;
    return annex && key ? std::optional(Job{.key = *key, .time = annex->time}) : std::nullopt;
  }
  [[nodiscard]] bool is_timed() const { return has_deadline(key.state) && time != JobAnnex::paused; }

  JobKey key;
  Milliseconds time;
};

bool adds_job(const Mutation& mutation) {
  return mutation.kind != Mutation::Kind::retime && mutation.item != nullptr && !mutation.item->annex().empty();
}

}  // namespace

Queues::Queues(Keyspace& keyspace) : keyspace_(keyspace) {
  keyspace.changes().appoint(ChangeStream::Role::queues, *this);
  for (std::uint32_t space = 0; space < keyspace.namespaces().size(); ++space) {
    if (!keyspace.namespaces()[space].options.queue) continue;
    books_.resize(space + std::size_t{1});
    spaces_.push_back(space);
    keyspace.changes().observe(ChangeStream::Role::queues, space);
  }
}

// A relocation replaces a job with its like. So it needs nothing new, and is never refused.
Refusal Queues::reserve(const Mutation& mutation) {
  if (!adds_job(mutation)) return Refusal::none;
  try {
    return reserve_for(*mutation.target, *mutation.item, mutation.priority);
  } catch (const std::bad_alloc&) {
    return Refusal::no_heap;
  }
}

Refusal Queues::reserve_for(const Found& target, const Item& item, Priority priority) {
  const Job job = Job::of(item).value();
  Books& books = books_[target.key.space];
  if (job.key.state == JobState::take) books.used_tickets.reserve();
  if (job.is_timed() && spare_deadline_.empty() && priority != Priority::reclaiming) {
    Deadlines one{{}};
    spare_deadline_ = one.extract(one.begin());
  }
  reserved_counts_ = books.counts.find(job.key.queue);
  if (reserved_counts_ != books.counts.end()) return Refusal::none;
  if (books.counts.size() >= max_queues && priority != Priority::restoring) return Refusal::too_many_queues;
  reserved_counts_ = books.counts.emplace(job.key.queue, QueueStatus::Jobs()).first;
  return Refusal::none;
}

void Queues::commit(const Mutation& mutation) {
  if (mutation.kind == Mutation::Kind::retime) return;
  if (mutation.kind == Mutation::Kind::flush) return clear(books_[mutation.space]);
  // The new job is counted first, so that its queue does not seem empty in between. Its deadline comes last, as it may
  // need the node of the one that it replaces.
  const std::optional<Job> job = adds_job(mutation) ? Job::of(*mutation.item) : std::nullopt;
  if (job) ++reserved_counts_->second[static_cast<std::size_t>(job->key.state)];
  if (mutation.source != nullptr) remove(*mutation.source, false);
  if (mutation.target != nullptr) remove(*mutation.target, true);
  if (job && job->is_timed()) {
    Deadlines& deadlines = books_[mutation.target->key.space].deadlines;
    spare_deadline_.value() = {job->time, mutation.item};
    deadlines.insert(deadlines.end(), std::move(spare_deadline_));
  }
}

void Queues::abort(const Mutation& mutation) {
  if (adds_job(mutation) && reserved_counts_->second == QueueStatus::Jobs()) {
    books_[mutation.target->key.space].counts.erase(reserved_counts_);
  }
}

void Queues::clear(Books& books) {
  for (const auto& [time, item] : books.deadlines) {
    const std::optional<JobKey> key = JobKey::parse(item->key());
    if (key && key->state == JobState::take) books.used_tickets.add(keyspace_.locate(item->key()).hash);
  }
  books.counts.clear();
  books.deadlines.clear();
}

void Queues::remove(const Found& found, bool is_replaced) {
  const Item* item = found.position.item;
  const std::optional<Job> job = item == nullptr ? std::nullopt : Job::of(*item);
  if (!job) return;
  Books& books = books_[found.key.space];
  if (job->is_timed()) spare_deadline_ = books.deadlines.extract({job->time, item});
  if (job->key.state == JobState::take && !is_replaced) books.used_tickets.add(found.key.hash);
  const auto counts = books.counts.find(job->key.queue);
  --counts->second[static_cast<std::size_t>(job->key.state)];
  if (counts->second == QueueStatus::Jobs()) books.counts.erase(counts);
}

const Item* Queues::first_due(std::uint32_t space, Milliseconds now) const {
  const Deadlines& deadlines = books_[space].deadlines;
  return !deadlines.empty() && deadlines.begin()->first <= now ? deadlines.begin()->second : nullptr;
}

void Queues::list(std::uint32_t space, std::size_t most, std::vector<QueueStatus>& queues) const {
  for (const auto& [name, jobs] : books_[space].counts) {
    if (queues.size() >= most) return;
    queues.push_back({.name = name, .jobs = jobs});
  }
}

}  // namespace skerry::storage
