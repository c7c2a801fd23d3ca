#include "server/monitoring/last_reads.hpp"

#include <algorithm>
#include <atomic>
#include <bit>
#include <functional>
#include <new>
#include <string_view>

namespace skerry::server {
namespace {

constexpr std::uint64_t entry_time_mask = storage::end_of_time;
static_assert(std::has_single_bit(entry_time_mask + 1));

// The CAS value is part of it, so that a key's new value does not inherit the reads of its old one.
std::uint64_t hash_of_version(const storage::Item& item) {
  constexpr std::uint64_t golden_ratio = 0x9e37'79b9'7f4a'7c15;
  return std::hash<std::string_view>()(item.key()) ^ (item.cas() * golden_ratio);
}

std::uint64_t load_entry(std::uint64_t& entry) { return std::atomic_ref(entry).load(std::memory_order_relaxed); }
bool is_entry_for(std::uint64_t entry, std::uint64_t hash) { return entry != 0 && (entry ^ hash) <= entry_time_mask; }

}  // namespace

LastReads::LastReads() : sets_(static_cast<Set*>(std::calloc(set_count, sizeof(Set))), &std::free) {
  if (!sets_) throw std::bad_alloc();
}

void LastReads::note(const storage::Item& item, storage::Time now) {
  const std::uint64_t hash = hash_of_version(item);
  const auto worth_keeping = [&](std::uint64_t& slot) {
    const std::uint64_t entry = load_entry(slot);
    return is_entry_for(entry, hash) ? 0 : 1 + (entry & entry_time_mask);
  };
  std::uint64_t& slot = *std::ranges::min_element(set_of(hash), {}, worth_keeping);
  const std::uint64_t entry = (hash & ~entry_time_mask) | now;
  // A hot key then changes its cache line only once a second.
  if (load_entry(slot) != entry) std::atomic_ref(slot).store(entry, std::memory_order_relaxed);
}

storage::Time LastReads::last_access(const storage::Item& item, const storage::Accessor& store) const {
  const std::uint64_t hash = hash_of_version(item);
  for (std::uint64_t& slot : set_of(hash)) {
    const std::uint64_t entry = load_entry(slot);
    if (!is_entry_for(entry, hash)) continue;
    const auto read = static_cast<storage::Time>(entry & entry_time_mask);
    // Without CAS values, the read may have been of an earlier value.
    return item.cas() != 0 ? read : std::max(read, store.written_at(item));
  }
  return store.written_at(item);
}

}  // namespace skerry::server
