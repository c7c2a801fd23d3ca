#include "storage/sizing/sampled_keys.hpp"

#include <algorithm>
#include <memory>
#include <utility>

namespace skerry::storage {
namespace {

constexpr std::size_t pages_per_sample_page = 128;
// The error depends on the number of keys, and not on their share of all, so a larger Pool needs no more.
constexpr std::size_t most_sample_pages = 16;

}  // namespace

std::size_t SampledKeys::capacity_for(std::size_t limit) {
  if (limit < pages_per_sample_page) return std::max<std::size_t>(limit * per_page / pages_per_sample_page, 1);
  return std::min(limit / pages_per_sample_page, most_sample_pages) * per_page;
}

SampledKeys::~SampledKeys() {
  if (!on_heap_.empty()) return;
  for (const SampledKey* chunk : chunks_) budget_.release(budget_.arena().page_of(chunk));
}

bool SampledKeys::take_memory() {
  chunks_.reserve(most_sample_pages);
  if (capacity_ < per_page) {
    on_heap_.resize(capacity_);
    chunks_.assign(1, on_heap_.data());
  }
  while (chunks_.size() * per_page < capacity_) {
    const Page* page = budget_.take(PageUse::index, Priority::ordinary);
    if (page == nullptr) return false;
    chunks_.push_back(reinterpret_cast<SampledKey*>(page->data));
    std::uninitialized_value_construct_n(chunks_.back(), per_page);
  }
  for (Id id = 0; id < static_cast<Id>(capacity_); ++id) (*this)[id].next = std::exchange(free_, id);
  return true;
}

// By reading it, since a processor drops most of so many prefetch instructions.
void SampledKeys::prefetch_all() {
  const std::size_t bytes = std::min(capacity_, per_page) * sizeof(SampledKey);
  for (const SampledKey* chunk : chunks_) {
    const auto* const start = reinterpret_cast<const volatile char*>(chunk);
    for (std::size_t at = 0; at < bytes; at += sync::cache_line) [[maybe_unused]]
      const char byte = start[at];
  }
}

SampledKeys::Id SampledKeys::find(std::uint64_t hash) {
  Id id = bucket_of(hash);
  while (id != SampledKey::none && (*this)[id].hash != hash) id = (*this)[id].next;
  return id;
}

SampledKeys::Id SampledKeys::add(std::uint64_t hash) {
  const Id id = free_;
  SampledKey& key = (*this)[id];
  free_ = key.next;
  key = {.hash = hash, .bucket = key.bucket};
  key.next = std::exchange(bucket_of(hash), id);
  return id;
}

void SampledKeys::remove(Id id) {
  SampledKey& key = (*this)[id];
  Id* link = &bucket_of(key.hash);
  while (*link != id) link = &(*this)[*link].next;
  *link = key.next;
  key.size = 0;
  key.next = std::exchange(free_, id);
}

}  // namespace skerry::storage
