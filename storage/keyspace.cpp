#include "storage/keyspace.hpp"

#include <algorithm>
#include <new>
#include <numeric>
#include <utility>

namespace skerry::storage {
namespace {

// A Crossing takes about a microsecond, unless its thread has been descheduled.
constexpr unsigned turns_to_wait_for_crossings = 64;

// Keeps new Crossings out of a Space while it lives.
class Closing {
 public:
  explicit Closing(Space& space) : space_(space) { space.closings.fetch_add(1); }
  Closing(const Closing&) = delete;
  Closing& operator=(const Closing&) = delete;
  ~Closing() { space_.closings.fetch_sub(1); }

  [[nodiscard]] bool wait_for_crossings() const {
    for (unsigned turn = 0; space_.has_crossings(); ++turn) {
      if (turn == turns_to_wait_for_crossings) return false;
      sync::relax();
    }
    return true;
  }

 private:
  Space& space_;
};

}  // namespace

// All the memory that a change of Root needs, so that nothing can fail once it has taken effect.
struct RootUpdate {
  std::unique_ptr<Root> unpublished;
  Root* const root = unpublished.get();  // For threads that race to publish it.
  std::size_t first = 0;
  std::list<RetiredIndex> retired = {};  // They own the new Spaces from `first` on, and exchange them for the old.
};

Keyspace::Keyspace(std::vector<Namespace> namespaces, sync::Epochs& epochs, std::uint64_t seed, std::size_t threads)
    : namespaces_(std::move(namespaces)),
      by_name_(namespaces_.size()),
      epochs_(epochs),
      seed_(seed),
      threads_(threads),
      flushed_until_(namespaces_.size()) {
  std::iota(by_name_.begin(), by_name_.end(), 0);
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

void Keyspace::flush_all(sync::Participant& thread) {
  const auto next = prepare(root(), 0, namespaces_.size());
  while (!replace(thread, root(), *next)) {
  }
}

void Keyspace::flush_all_at(sync::Participant& thread, Time time) {
  if (!thread.can_retire(1)) throw std::bad_alloc();
  for (;;) {
    const Root& old = root();
    const auto next = prepare(old, 0, 0);
    next->root->flush_at = time;
    // The empty indexes of a flush that is waiting will do for this one, so that repeating it takes no more memory.
    next->root->delayed = old.delayed ? old.delayed : prepare(old, 0, namespaces_.size());
    if (replace(thread, old, *next)) return;
  }
}

bool Keyspace::flush_one(sync::Participant& thread, std::uint32_t number) {
  for (;;) {
    const Root& old = root();
    const auto next = prepare(old, number, number + 1);
    next->root->flush_at = old.flush_at;
    next->root->delayed = old.delayed;
    const Closing closing(*old.spaces[number]);
    if (!closing.wait_for_crossings()) return false;
    if (replace(thread, old, *next)) return true;
  }
}

void Keyspace::flush_if_due(sync::Participant& thread, Time now) {
  for (const Root* old = &root(); is_past(old->flush_at, now); old = &root()) replace(thread, *old, *old->delayed);
}

std::unique_ptr<RootUpdate> Keyspace::prepare(const Root& old, std::size_t first, std::size_t last) const {
  auto next = std::make_unique<RootUpdate>(
      RootUpdate{.unpublished = std::make_unique<Root>(Root{.spaces = old.spaces}), .first = first});
  for (std::size_t number = first; number < last; ++number) {
    next->retired.push_back({.space = std::make_unique<Space>(namespaces_[number], seed_, threads_)});
    next->root->spaces[number] = next->retired.back().space.get();
  }
  return next;
}

bool Keyspace::replace(sync::Participant& thread, const Root& old, RootUpdate& next) {
  if (!sync::cas(root_, &old, next.root)) return false;
  std::ignore = next.unpublished.release();
  if (next.retired.empty()) {
    thread.retire(const_cast<Root*>(&old));
    return true;
  }

  const sync::Stamp stamp = epochs_.stamp();
  next.retired.back().root.reset(&old);
  for (std::size_t count = 0; count < next.retired.size(); ++count)
    old.spaces[next.first + count]->closings.fetch_add(1);
  const std::lock_guard lock(mutex_);
  for (auto number = static_cast<std::uint32_t>(next.first); RetiredIndex & flushed : next.retired) {
    std::ignore = flushed.space.release();
    flushed.space.reset(old.spaces[number]);
    flushed.stamp = stamp;
    flushed.number = number++;
    note_flushed(flushed.number, flushed.space->contents().bytes);
    retired_count_.fetch_add(1);
  }
  retired_.splice(retired_.end(), next.retired);
  return true;
}

void Keyspace::note_flushed(std::uint32_t number, std::size_t bytes) {
  Pool& pool = *namespaces_[number].pool;
  // A sweep that begins between these two must not pass the items by.
  flushed_until_[number].store(UINT32_MAX);
  flushed_until_[number].store(pool.log.sealed().flushes() + 1);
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
