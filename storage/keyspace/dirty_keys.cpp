#include "storage/keyspace/dirty_keys.hpp"

#include <algorithm>
#include <new>

#include "base/heap.hpp"

namespace skerry::storage {

[[gnu::noinline]] void DirtyKeys::note(std::string_view key) {
  const std::lock_guard lock(mutex_);
  if (!heap_allows([&] { noted_.append(1, static_cast<char>(key.size())).append(key); })) incomplete_ = true;
  if (noted_.size() >= limit) full_.store(true);
}

void DirtyKeys::enter(Phase phase) {
  phase_.store(phase);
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
  std::vector<std::string_view> keys;
  for (std::string_view rest = taken_; !rest.empty(); rest.remove_prefix(1 + keys.back().size())) {
    keys.push_back(rest.substr(1, static_cast<unsigned char>(rest.front())));
  }
  std::ranges::sort(keys);
  keys.erase(std::ranges::unique(keys).begin(), keys.end());
  return keys;
}

}  // namespace skerry::storage
