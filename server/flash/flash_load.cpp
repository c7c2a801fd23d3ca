#include "server/flash/flash_load.hpp"

#include <algorithm>

namespace skerry::server {
namespace {

// To copy and check more, even from the kernel's cache, would hold up the worker's other clients.
constexpr std::size_t most_read_at_once = 8 * storage::page_size;

}  // namespace

FlashLoad::FlashLoad(storage::flash::Tier& tier, const storage::Item& stub, Waker& waker, std::string_view before,
                     std::size_t room_after)
    : key_(stub.key()), place_(stub.place()) {
  constexpr std::size_t checksum_size = storage::FlashLink::checksum_size;
  char* const value =
      put(buffer_->reserve(before.size() + place_.size() + std::max(checksum_size, room_after)), before);
  buffer_->commit(value + place_.size());
  const std::span record(value, place_.size() + checksum_size);
  // A reply with a smaller value has been tried already.
  const bool is_untried = before.empty() || place_.size() >= storage::page_size;
  if (is_untried && place_.size() <= most_read_at_once) result_ = tier.try_read(place_, record);
  if (result_ == Result::would_wait)
    read_.emplace(tier.reads(), place_, record, buffer_, [&waker] { waker.wake(); }, &waker);
}

FlashLoad::Result FlashLoad::result(storage::Accessor& store) {
  if (result_ == Result::would_wait && read_) result_ = read_->result();
  if (result_ == Result::failed) {
    const auto pin = store.pin();
    store.evict_stub(store.locate(key_), place_);
  }
  return result_;
}

}  // namespace skerry::server
