#include "storage/keyspace/keyspace.hpp"

#include <algorithm>
#include <iterator>
#include <new>
#include <numeric>
#include <utility>

namespace skerry::storage {
namespace {

// Such a move takes about a microsecond, unless its thread has been descheduled.
constexpr unsigned turns_to_wait_for_moves = 64;

// Keeps new moves from passing a FlushBarrier while it lives.
class ClosedBarrier {
 public:
  explicit ClosedBarrier(FlushBarrier& barrier) : barrier_(barrier) { barrier.close(); }
  ClosedBarrier(const ClosedBarrier&) = delete;
  ClosedBarrier& operator=(const ClosedBarrier&) = delete;
  ~ClosedBarrier() { barrier_.reopen(); }

  [[nodiscard]] bool wait_for_moves() const {
    for (unsigned turn = 0; barrier_.has_moves(); ++turn) {
      if (turn == turns_to_wait_for_moves) return false;
      sync::relax();
    }
    return true;
  }

 private:
  FlushBarrier& barrier_;
};

}  // namespace

// All the memory that a change of Root needs, so that nothing can fail once it has taken effect.
struct RootUpdate {
  std::unique_ptr<Root> unpublished;
  Root* const root = unpublished.get();  // For threads that race to publish it.
  // They own the new Spaces, and exchange them for the old. Of the updates that share them, at most one takes effect.
  std::shared_ptr<std::list<RetiredIndex>> retired;
};

namespace {

std::unique_ptr<RootUpdate> update_to(const std::vector<Space*>& spaces,
                                      std::shared_ptr<std::list<RetiredIndex>> retired) {
  return std::make_unique<RootUpdate>(
      RootUpdate{.unpublished = std::make_unique<Root>(Root{.spaces = spaces}), .retired = std::move(retired)});
}

}  // namespace

Keyspace::Keyspace(std::vector<Namespace> namespaces, sync::Epochs& epochs, std::uint64_t seed, std::size_t threads)
    : namespaces_(std::move(namespaces)),
      by_name_(namespaces_.size()),
      epochs_(epochs),
      seed_(seed),
      threads_(threads),
      flushed_until_(namespaces_.size()),
      kept_barrier_(threads) {
  std::iota(by_name_.begin(), by_name_.end(), 0);
  std::ranges::copy_if(by_name_, std::back_inserter(not_kept_),
                       [&](std::uint32_t number) { return !namespaces_[number].is_kept(); });
  std::ranges::sort(by_name_, {}, [&](std::uint32_t number) { return namespaces_[number].options.name; });
  for (const std::uint32_t number : by_name_) namespaces_[number].pool->namespaces.push_back(number);
  auto* root = new Root;
  for (const Namespace& name : namespaces_) root->spaces.push_back(new Space(name, seed_, threads_));
  root_.store(root);
}

Keyspace::~Keyspace() {
  for (const Space* space : root().spaces) delete space;
  delete &root();
}

std::optional<std::uint32_t> Keyspace::number_of(std::string_view name) const {
  const auto name_of = [&](std::uint32_t number) -> std::string_view { return namespaces_[number].options.name; };
  const auto found = std::ranges::lower_bound(by_name_, name, {}, name_of);
  if (found == by_name_.end() || name_of(*found) != name) return std::nullopt;
  return *found;
}

std::uint32_t Keyspace::space_of(std::string_view text) const {
  const std::size_t colon = text.substr(0, max_namespace_name + 1).find(':');
  return colon == std::string_view::npos ? 0 : number_of(text.substr(0, colon)).value_or(0);
}

bool Keyspace::flush_all(sync::Participant& thread) {
  const auto next = prepare(root(), not_kept_);
  const ClosedBarrier closed(kept_barrier_);
  if (!closed.wait_for_moves()) return false;
  for (;;) {
    const Root& old = root();
    for (std::size_t number = 0; number < namespaces_.size(); ++number) {
      if (namespaces_[number].is_kept()) next->root->spaces[number] = old.spaces[number];
    }
    if (replace(thread, old, *next)) return true;
  }
}

void Keyspace::flush_all_at(sync::Participant& thread, Time time) {
  if (!thread.can_retire(1)) throw std::bad_alloc();
  for (;;) {
    const Root& old = root();
    const auto next = prepare(old, {});
    next->root->flush_at = time;
    // The empty indexes of a flush that is waiting will do for this one, so that repeating it takes no more memory.
    next->root->delayed = old.delayed ? old.delayed : prepare(old, not_kept_);
    if (replace(thread, old, *next)) return;
  }
}

bool Keyspace::flush_one(sync::Participant& thread, std::uint32_t number, Refusal& refusal) {
  for (;;) {
    const Root& old = root();
    const auto next = prepare(old, {&number, 1});
    next->root->flush_at = old.flush_at;
    next->root->delayed = old.delayed;
    if (old.delayed && namespaces_[number].is_kept()) {
      // The flush that is waiting must not bring the old Space back.
      next->root->delayed = update_to(old.delayed->root->spaces, old.delayed->retired);
      next->root->delayed->root->spaces[number] = next->root->spaces[number];
    }
    const ClosedBarrier closed(old.spaces[number]->barrier);
    if (!closed.wait_for_moves()) return false;
    const Mutation flush{.kind = Mutation::Kind::flush, .space = number};
    Announcement announcement(*this, flush, changes_.roles(number), false);
    refusal = announcement.refusal();
    if (refusal != Refusal::none) return false;
    if (replace(thread, old, *next)) {
      announcement.commit();
      return true;
    }
  }
}

bool Keyspace::flush_if_due(sync::Participant& thread, Time now) {
  for (const Root* old = &root(); is_past(old->flush_at, now); old = &root()) {
    const ClosedBarrier closed(kept_barrier_);
    if (kept_barrier_.has_moves()) return false;
    replace(thread, *old, *old->delayed);
  }
  return true;
}

std::unique_ptr<RootUpdate> Keyspace::prepare(const Root& old, std::span<const std::uint32_t> numbers) const {
  auto next = update_to(old.spaces, std::make_shared<std::list<RetiredIndex>>());
  for (const std::uint32_t number : numbers) {
    next->retired->push_back(
        {.space = std::make_unique<Space>(namespaces_.at(number), seed_, threads_), .number = number});
    next->root->spaces[number] = next->retired->back().space.get();
  }
  return next;
}

bool Keyspace::replace(sync::Participant& thread, const Root& old, RootUpdate& next) {
  if (!sync::cas(root_, &old, next.root)) return false;
  std::ignore = next.unpublished.release();
  std::list<RetiredIndex>& retired = *next.retired;
  if (retired.empty()) {
    thread.retire(const_cast<Root*>(&old));
    return true;
  }

  const sync::Stamp stamp = epochs_.stamp();
  retired.back().root.reset(&old);
  for (const RetiredIndex& flushed : retired) old.spaces[flushed.number]->barrier.close();
  const std::lock_guard lock(mutex_);
  for (RetiredIndex& flushed : retired) {
    std::ignore = flushed.space.release();
    flushed.space.reset(old.spaces[flushed.number]);
    flushed.stamp = stamp;
    note_flushed(flushed.number, flushed.space->contents().bytes);
    retired_count_.fetch_add(1);
  }
  retired_.splice(retired_.end(), retired);
  return true;
}

void Keyspace::note_flushed(std::uint32_t number, std::size_t bytes) {
  Pool& pool = *namespaces_[number].pool;
  // A sweep that begins between these two must not pass the items by.
  flushed_until_[number].store(UINT32_MAX);
  flushed_until_[number].store(pool.allocator.sealed().flushes() + 1);
  pool.flushed_bytes.fetch_add(bytes);
  pool.note_change();
}

bool Keyspace::clear_retired() {
  if (!has_retired()) return false;
  std::list<RetiredIndex> in_hand;
  std::unique_lock lock(mutex_);
  if (retired_.empty()) return false;
  in_hand.splice(in_hand.end(), retired_, retired_.begin());
  lock.unlock();

  const RetiredIndex& flushed = in_hand.front();
  const bool unreachable = epochs_.outlive(flushed.stamp);
  if (unreachable && flushed.space->index->dismantle()) {
    // Commands that read the old Root may have stored items in it after the flush was first noted.
    lock.lock();
    note_flushed(flushed.number, 1);
    lock.unlock();
    retired_count_.fetch_sub(1);
  } else {
    lock.lock();
    retired_.splice(retired_.begin(), in_hand);
  }
  return unreachable;
}

}  // namespace skerry::storage
