// What the commands mean for the keys of a queue: storing, moving, taking and describing a job.
//
// A lease or a delay looks like an expiry to a client, but it is a deadline in the job's annex, and the item itself
// never expires. An expiry would remove the job, and would do so inside reads and sweeps, where a move may find no
// memory.

#include "storage/engine/accessor.hpp"

namespace skerry::storage {
namespace {

Result refused(Refusal refusal) { return {.outcome = Outcome::refused, .refusal = refusal}; }

bool is_ticket(JobState state) { return state == JobState::take || state == JobState::about; }

}  // namespace

std::optional<JobKey> Accessor::job_key_of(const Key& key) {
  return key.in_queue ? JobKey::parse(key.text) : std::nullopt;
}

QueueOptions Accessor::queue_options(const Key& key) const {
  return mutator_.keyspace().namespaces()[key.space].queue->load();
}

// The clock rounds down, so the extra millisecond keeps a deadline from falling early.
Milliseconds Accessor::deadline_at(Time expiry, bool absolute) const {
  if (absolute) return Milliseconds{expiry} * 1000;
  if (expiry <= now()) return clock_.milliseconds();
  return clock_.milliseconds() + 1 + Milliseconds{expiry - now()} * 1000;
}

// Puts the Draft's expiry, and the rest of `annex`, into the annex that a job under this key has.
void Accessor::make_job(Draft& draft, const Key& key, JobState state, JobAnnex annex) {
  const Time expiry = state == JobState::dead ? never : std::exchange(draft.expiry, never);
  if (!has_deadline(state)) {
    annex.time = clock_.milliseconds();
  } else if (expiry != never) {
    annex.time = deadline_at(expiry, draft.absolute);
  } else if (state == JobState::take) {
    annex.time = clock_.milliseconds() + 1 + std::chrono::milliseconds(queue_options(key).lease).count();
  } else {
    annex.time = JobAnnex::paused;
  }
  draft.annex = annex.write_to(annex_);
}

bool Accessor::is_reserved(const Key& key) {
  const std::optional<JobKey> job = job_key_of(key);
  return job && is_ticket(job->state);
}

// A Draft that has an annex is a new version of the same job. Any other is a new job.
[[gnu::noinline]] std::optional<Result> Accessor::replace_in_queue(const Found& found, Draft draft, Priority priority) {
  const std::optional<JobKey> job = JobKey::parse(found.key.text);
  if (!job) return put(found, draft, priority);
  if (is_ticket(job->state)) return refused(Refusal::reserved_key);
  if (const std::optional<JobAnnex> annex = JobAnnex::parse(draft.annex)) {
    if (job->state == JobState::todo) draft.expiry = never;
    if (job->state == JobState::later && draft.expiry != never) make_job(draft, found.key, job->state, *annex);
  } else if (found.item == nullptr && found.key.text.size() > max_new_job_key_size) {
    return refused(Refusal::long_job_key);
  } else {
    make_job(draft, found.key, job->state, {});
  }
  return put(found, draft, priority);
}

// `draft` is the item as it would arrive if neither key were a job's.
[[gnu::noinline]] Refusal Accessor::adapt_to_move(Draft& draft, const Found& from, const Key& to, const Move& move) {
  const std::optional<JobAnnex> earlier = JobAnnex::parse(std::exchange(draft.annex, {}));
  const std::optional<JobKey> target = job_key_of(to);
  if (!target) return Refusal::none;
  if (!earlier) {
    if (is_ticket(target->state)) return Refusal::reserved_key;
    if (to.text.size() > max_new_job_key_size) return Refusal::long_job_key;
    make_job(draft, to, target->state, {});
    return Refusal::none;
  }

  const JobKey source = JobKey::parse(from.key.text).value();
  const bool stays_in_queue = source.queue == target->queue;
  const bool is_retried = source.state == JobState::dead && target->state != JobState::dead;
  JobAnnex annex{.takes = is_retried ? 0 : earlier->takes};
  if (is_ticket(target->state)) {
    const bool is_take = stays_in_queue && source.state == JobState::todo && target->state == JobState::take;
    if (!is_take) return Refusal::reserved_key;
    annex.id = source.id;
    if (annex.takes < UINT32_MAX) ++annex.takes;
  } else if (!stays_in_queue && to.text.size() > max_new_job_key_size) {
    return Refusal::long_job_key;
  }

  if (source.state == JobState::later && target->state == JobState::later && !move.expiry) {
    draft.annex = from.item->annex();
  } else {
    make_job(draft, to, target->state, annex);
  }
  return Refusal::none;
}

// A file may have been written when the namespace was no queue, or when another was one.
void Accessor::adapt_to_restore(Draft& draft, const Key& key) {
  const std::optional<JobKey> job = job_key_of(key);
  const std::optional<JobAnnex> annex = JobAnnex::parse(draft.annex);
  draft.absolute = true;
  if (!job || job->state == JobState::about) {
    draft.annex = {};
  } else if (annex) {
    if (job->state != JobState::dead) draft.expiry = never;
  } else {
    const bool is_taken = job->state == JobState::take;
    make_job(draft, key, job->state, {.takes = is_taken ? 1U : 0U, .id = is_taken ? job->id : ""});
  }
}

[[gnu::noinline]] Result Accessor::fetch_in_queue(const Key& key, const Fetch& fetch) {
  const std::optional<JobKey> job = JobKey::parse(key.text);
  if (job && is_ticket(job->state) && fetch.vivify) return refused(Refusal::reserved_key);
  if (job && job->state == JobState::about) return describe_job(key, *job);
  if (job && job->state == JobState::take) return with_deadline(fetch_ticket(key, *job, fetch));

  if (job && job->state == JobState::later && fetch.touch && is_past(*fetch.touch, now())) {
    const Mutator::Exclusive exclusive(mutator_);
    const Item* delayed = mutator_.look(key).item;
    return delayed == nullptr ? Result{.outcome = Outcome::absent} : end_deadline_now(*delayed);
  }

  Fetch plain = fetch;
  if (job && job->state != JobState::dead) plain.touch.reset();
  return with_deadline(update(key, [&](const Found& found) {
    const bool delays = job && job->state == JobState::later && fetch.touch && found.item != nullptr;
    return delays ? try_set_deadline(found, JobState::later, fetch) : try_fetch(found, plain);
  }));
}

// Under the lock, no other thread can use the ticket between the check and the take. Takers would all be racing for the
// same job in any case.
Result Accessor::fetch_ticket(const Key& key, const JobKey& ticket, const Fetch& fetch) {
  if (fetch.takes) rely_on(key);
  const Mutator::Exclusive exclusive(mutator_);
  return update(key, [&](const Found& found) -> std::optional<Result> {
    if (found.item == nullptr) return fetch.takes ? try_take(key, ticket, fetch) : Result{.outcome = Outcome::absent};
    if (!fetch.touch) return try_fetch(found, {.counts_as_use = fetch.counts_as_use});
    if (!is_past(*fetch.touch, now())) return try_set_deadline(found, JobState::take, fetch);
    return end_deadline_now(*found.item);
  });
}

// For a touch with a time that has passed. It answers with the job as it was.
Result Accessor::end_deadline_now(const Item& job) {
  const Result moved = end_deadline(job);
  return moved.outcome == Outcome::done ? Result{.item = &job} : moved;
}

std::optional<Result> Accessor::try_take(const Key& key, const JobKey& ticket, const Fetch& fetch) {
  if (queues_.is_used(key)) return refused(Refusal::ticket_used);
  const Root& root = mutator_.keyspace().root();
  Space& space = *root.spaces[key.space];
  const Item* first = first_job(space, ticket);
  if (first == nullptr) return Result{.outcome = Outcome::absent};
  const Key source = locate(first->key());
  std::optional<Result> result = try_move(root, mutator_.look(space, source), key,
                                          {.expiry = fetch.touch, .absolute = fetch.absolute}, Priority::rearranging);
  if (result) result->created = result->outcome == Outcome::done;
  return result;
}

const Item* Accessor::first_job(const Space& space, const JobKey& queue) {
  return space.ordered->first(queue.in_state(JobState::todo).view());
}

std::optional<Result> Accessor::try_set_deadline(const Found& found, JobState state, const Fetch& fetch) {
  Draft draft = found.item->draft(fetch.touch.value_or(never));
  draft.absolute = fetch.absolute;
  make_job(draft, found.key, state, JobAnnex::parse(draft.annex).value());
  return put(found, draft, Priority::rearranging);
}

Result Accessor::describe_job(const Key& key, const JobKey& ticket) {
  const KeyBuffer text = ticket.in_state(JobState::take, ticket.id);
  const Key held = locate(text.view());
  const Item* job = mutator_.look(held).item;
  if (job == nullptr) return {.outcome = Outcome::absent};
  const JobAnnex annex = JobAnnex::parse(job->annex()).value();
  const std::string description = std::string(annex.id) + ' ' + std::to_string(annex.takes);
  description_.resize(sizeof(Item) + key.text.size() + description.size());
  return {.item = Item::bare(description_.data(), key.text, description, job->cas())};
}

// Shows a job's deadline as its expiry, rounded to the nearest second.
Result Accessor::with_deadline(Result result) const {
  const std::optional<JobAnnex> annex = result.item == nullptr ? std::nullopt : JobAnnex::parse(result.item->annex());
  if (!annex || annex->time == JobAnnex::paused || !has_deadline(JobKey::parse(result.item->key()).value().state)) {
    return result;
  }
  const Milliseconds seconds_left = (annex->time - clock_.milliseconds() + 500) / 1000;
  result.expiry = result.earlier_expiry =
      static_cast<Time>(std::clamp<Milliseconds>(now() + seconds_left, now(), end_of_time));
  return result;
}

}  // namespace skerry::storage
