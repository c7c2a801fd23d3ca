#include "storage/keyspace/dirty_keys.hpp"

#include <algorithm>
#include <new>

#include "base/heap.hpp"

namespace skerry::storage {

// The Saver finds flushes by itself, from the generation of each Space.
bool DirtyKeys::is_noted(const Mutation& mutation, Phase phase) {
  const bool by_client = mutation.cause == Cause::command || mutation.cause == Cause::refusal;
  if (phase == Phase::closed || !by_client || mutation.kind == Mutation::Kind::flush) return false;
  if (mutation.kind == Mutation::Kind::move) return true;
  const Found& found = mutation.target != nullptr ? *mutation.target : *mutation.source;
  return phase != Phase::noting_moves && !found.space.pool.budget.evicts();
}

// A removal that cannot wait only makes the saved state smaller.
Refusal DirtyKeys::reserve(const Mutation& mutation) {
  const Phase phase = phase_.load();
  const bool must_wait = mutation.cause == Cause::command && (phase == Phase::held || full_.load());
  return must_wait && is_noted(mutation, phase) ? Refusal::not_yet : Refusal::none;
}

void DirtyKeys::commit(const Mutation& mutation) {
  if (!is_noted(mutation, phase_.load())) return;
  const std::lock_guard lock(mutex_);
  for (const Found* found : {mutation.source, mutation.target}) {
    if (found == nullptr) continue;
    const std::string_view key = found->key.text;
    if (!heap_allows([&] { noted_.append(1, static_cast<char>(key.size())).append(key); })) incomplete_ = true;
  }
  if (noted_.size() >= limit) full_.store(true);
}

void DirtyKeys::enter(Phase phase) {
  ChangeStream& changes = keyspace_.changes();
  if (phase == Phase::closed) {
    changes.stop_observing(ChangeStream::Role::save);
  } else {
    for (std::uint32_t space = 0; space < keyspace_.namespaces().size(); ++space) {
      changes.observe(ChangeStream::Role::save, space);
    }
  }
  phase_.store(phase);
  if (phase != Phase::held) changes.resume();
  for (const sync::Stamp stamp = epochs_.stamp(); !epochs_.outlive(stamp);) sync::relax();
}

void DirtyKeys::close() {
  enter(Phase::closed);
  full_.store(false);
  incomplete_ = false;
  std::string().swap(noted_);
  std::string().swap(taken_);
}

std::vector<std::string_view> DirtyKeys::take() {
  taken_.clear();
  {
    const std::lock_guard lock(mutex_);
    if (incomplete_) throw std::bad_alloc();
    noted_.swap(taken_);
    if (taken_.size() >= limit) full_.store(false);
  }
  if (taken_.size() >= limit) keyspace_.changes().resume();
  std::vector<std::string_view> keys;
  for (std::string_view rest = taken_; !rest.empty(); rest.remove_prefix(1 + keys.back().size())) {
    keys.push_back(rest.substr(1, static_cast<unsigned char>(rest.front())));
  }
  std::ranges::sort(keys);
  keys.erase(std::ranges::unique(keys).begin(), keys.end());
  return keys;
}

}  // namespace skerry::storage
