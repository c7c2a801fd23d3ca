#include "storage/keyspace.hpp"

#include <algorithm>
#include <new>
#include <numeric>

namespace skerry::storage {

// All the memory that a change of Root needs, so that nothing can fail once it has taken effect.
struct Succession {
  std::unique_ptr<Root> unpublished;
  Root* const root = unpublished.get();  // For threads that race to publish it.
  std::size_t first = 0;
  std::list<Ruin> ruins = {};  // They own the new Spaces from `first` on, and exchange them for the old.
};

Keyspace::Keyspace(std::vector<Namespace> namespaces, sync::Epochs& epochs, std::uint64_t seed, std::size_t threads)
    : namespaces_(std::move(namespaces)),
      by_name_(namespaces_.size()),
      epochs_(epochs),
      seed_(seed),
      threads_(threads) {
  std::iota(by_name_.begin(), by_name_.end(), 0);
  std::ranges::sort(by_name_, {}, [&](std::uint32_t number) { return namespaces_[number].options.name; });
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
  const std::shared_ptr<Succession> delayed = prepare(root(), 0, namespaces_.size());
  for (;;) {
    const Root& old = root();
    const auto next = prepare(old, 0, 0);
    next->root->flush_at = time;
    next->root->delayed = delayed;
    if (replace(thread, old, *next)) return;
  }
}

void Keyspace::flush_one(sync::Participant& thread, std::uint32_t number) {
  for (;;) {
    const Root& old = root();
    const auto next = prepare(old, number, number + 1);
    next->root->flush_at = old.flush_at;
    next->root->delayed = old.delayed;
    if (replace(thread, old, *next)) return;
  }
}

void Keyspace::flush_if_due(sync::Participant& thread, Time now) {
  for (const Root* old = &root(); is_past(old->flush_at, now); old = &root()) replace(thread, *old, *old->delayed);
}

std::unique_ptr<Succession> Keyspace::prepare(const Root& old, std::size_t first, std::size_t last) const {
  auto next = std::make_unique<Succession>(
      Succession{.unpublished = std::make_unique<Root>(Root{.spaces = old.spaces}), .first = first});
  for (std::size_t number = first; number < last; ++number) {
    next->ruins.push_back({.space = std::make_unique<Space>(namespaces_[number], seed_, threads_)});
    next->root->spaces[number] = next->ruins.back().space.get();
  }
  return next;
}

bool Keyspace::replace(sync::Participant& thread, const Root& old, Succession& next) {
  if (!sync::cas(root_, &old, next.root)) return false;
  std::ignore = next.unpublished.release();
  if (next.ruins.empty()) {
    thread.retire(const_cast<Root*>(&old));
    return true;
  }

  const sync::Stamp stamp = epochs_.stamp();
  next.ruins.back().root.reset(&old);
  const std::lock_guard lock(mutex_);
  for (std::size_t number = next.first; Ruin & ruin : next.ruins) {
    std::ignore = ruin.space.release();
    ruin.space.reset(old.spaces[number++]);
    ruin.stamp = stamp;
    ruin.space->pool.log.note_flush();
    ruin_count_.fetch_add(1);
  }
  ruins_.splice(ruins_.end(), next.ruins);
  return true;
}

bool Keyspace::clear_ruins() {
  if (!has_ruins()) return false;
  std::list<Ruin> in_hand;
  std::unique_lock lock(mutex_);
  if (ruins_.empty()) return false;
  in_hand.splice(in_hand.end(), ruins_, ruins_.begin());
  lock.unlock();

  const Ruin& ruin = in_hand.front();
  const bool unreachable = epochs_.outlive(ruin.stamp);
  if (unreachable && ruin.space->index->dismantle()) {
    // Commands that read the old Root may have stored items in it after the flush was first noted.
    ruin.space->pool.log.note_flush();
    ruin_count_.fetch_sub(1);
  } else {
    lock.lock();
    ruins_.splice(ruins_.begin(), in_hand);
  }
  return unreachable;
}

}  // namespace skerry::storage
