#include "storage/keyspace.hpp"

#include <algorithm>
#include <numeric>

namespace skerry::storage {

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
  while (!replace(thread, root(), 0, namespaces_.size(), never)) {
  }
}

void Keyspace::flush_all_at(sync::Participant& thread, Time time) {
  while (!replace(thread, root(), 0, 0, time)) {
  }
}

void Keyspace::flush_one(sync::Participant& thread, std::uint32_t number) {
  for (;;) {
    const Root& old = root();
    if (replace(thread, old, number, number + 1, old.flush_at)) return;
  }
}

void Keyspace::flush_if_due(sync::Participant& thread, Time now) {
  for (const Root* old = &root(); is_past(old->flush_at, now); old = &root()) {
    replace(thread, *old, 0, namespaces_.size(), never);
  }
}

bool Keyspace::replace(sync::Participant& thread, const Root& old, std::size_t first, std::size_t last, Time flush_at) {
  auto fresh = std::make_unique<Root>(Root{.spaces = old.spaces, .flush_at = flush_at});
  std::vector<std::unique_ptr<Space>> spaces;
  for (std::size_t number = first; number < last; ++number) {
    fresh->spaces[number] = spaces.emplace_back(std::make_unique<Space>(namespaces_[number], seed_, threads_)).get();
  }
  if (!sync::cas(root_, &old, fresh.get())) return false;
  std::ignore = fresh.release();
  for (auto& space : spaces) std::ignore = space.release();

  const sync::Stamp stamp = epochs_.stamp();
  thread.retire(const_cast<Root*>(&old));
  const std::lock_guard lock(mutex_);
  for (std::size_t number = first; number < last; ++number) {
    namespaces_[number].pool->log.note_flush();
    ruin_count_.fetch_add(1);
    ruins_.push_back({.stamp = stamp, .space = std::unique_ptr<Space>(old.spaces[number])});
  }
  return true;
}

bool Keyspace::clear_ruins() {
  if (!has_ruins()) return false;
  std::unique_lock lock(mutex_);
  if (ruins_.empty()) return false;
  Ruin ruin = std::move(ruins_.front());
  ruins_.pop_front();
  lock.unlock();

  const bool unreachable = epochs_.outlive(ruin.stamp);
  if (unreachable && ruin.space->index->dismantle()) {
    // Commands that read the old Root may have stored items in it after the flush was first noted.
    ruin.space->pool.log.note_flush();
    ruin_count_.fetch_sub(1);
  } else {
    lock.lock();
    ruins_.push_front(std::move(ruin));
  }
  return unreachable;
}

}  // namespace skerry::storage
