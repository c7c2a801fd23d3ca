#include "storage/embedded/accessor_pool.hpp"

#include <atomic>
#include <utility>

namespace skerry::storage {

AccessorPool::Borrowed AccessorPool::borrow() {
  // A thread comes back to the Accessor that it had last, whose memory is likely to be in its CPU's cache.
  static std::atomic<std::size_t> threads_seen{0};
  thread_local std::size_t preferred = threads_seen.fetch_add(1);
  for (std::size_t tried = 0; tried < slots_.size(); ++tried, ++preferred) {
    const std::size_t number = preferred % slots_.size();
    std::unique_lock lock(slots_[number].mutex, std::try_to_lock);
    if (lock) return {.accessor = store_.accessor(number), .lock = std::move(lock)};
  }
  const std::size_t number = preferred % slots_.size();
  return {.accessor = store_.accessor(number), .lock = std::unique_lock(slots_[number].mutex)};
}

}  // namespace skerry::storage
