#include "storage/memory/holes.hpp"

#include <algorithm>
#include <bit>

namespace skerry::storage {

// A chain for each size up to 128, then 16 for each doubling.
std::size_t Holes::chain_of(std::size_t size, std::uint16_t space) {
  constexpr std::size_t chains_per_space = 193;
  const std::size_t words = size / alignof(Item);
  const auto doublings = static_cast<std::size_t>(std::bit_width(words / 32));
  return space * chains_per_space + doublings * 16 + (words >> doublings);
}

void Holes::make_available(sync::Epochs& epochs) {
  // Every worker reads the epoch, so it is advanced only for enough holes to be worth that.
  if (added_ - available_ >= 2 * maintenance_interval || waiting_bytes_ >= page_size) {
    epochs.outlive(ring_[(added_ - 1) % capacity].stamp);
  }
  for (const sync::Stamp now = epochs.stamp(); available_ < added_; ++available_) {
    Hole& hole = ring_[available_ % capacity];
    if (!sync::Epochs::outlived(hole.stamp, now)) break;
    std::uint64_t& newest = newest_[chain_of(hole.size, hole.space) % chains];
    hole.back = static_cast<std::uint16_t>(std::min<std::uint64_t>(available_ - newest, capacity));
    newest = available_;
    waiting_bytes_ -= hole.size;
  }
}

}  // namespace skerry::storage
