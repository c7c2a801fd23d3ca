#include "server/commands/flash_replies.hpp"

#include <memory>
#include <utility>

#include "base/heap.hpp"
#include "protocol/encoder.hpp"

namespace skerry::server {
namespace {

using FlashFigure = storage::flash::Figure;

// Bringing an item back costs a later write, so it must be read this often before other values push it out of the
// table.
constexpr std::uint32_t reads_to_bring_back = 4;
// To copy more would hold up the worker's other clients.
constexpr std::size_t most_brought_back = storage::mebibyte;

void encode_miss(const protocol::Request& request, protocol::Buffer& out) {
  protocol::encode(request, protocol::Reply{.status = protocol::Status::absent}, out);
}

}  // namespace

struct FlashReplies::Deferred final : DeferredReply {
  Deferred(FlashReplies& owner, const storage::Item& stub, Waker& waker, std::string_view head,
           protocol::Buffer after_value, protocol::Buffer for_miss)
      : replies(owner),
        tail(std::move(after_value)),
        miss(std::move(for_miss)),
        load(owner.tier_, stub, waker, head, tail.size()) {}

  bool write_to(protocol::Buffer& out) override {
    const FlashLoad::Result result = load.result(replies.store_);
    if (result == FlashLoad::Result::would_wait) return false;
    if (result == FlashLoad::Result::done) {
      replies.bring_back_if_hot(load.key(), load.place(), load.value());
      load.buffer().append(tail.view());
    }
    out = std::move(result == FlashLoad::Result::done ? load.buffer() : miss);
    return true;
  }

  FlashReplies& replies;
  protocol::Buffer tail;
  protocol::Buffer miss;
  FlashLoad load;
};

void FlashReplies::finish(const protocol::Request& request, const storage::Item& stub, std::size_t start,
                          Output& output, Waker& waker) {
  protocol::Buffer& out = output.buffer();
  const storage::FlashPlace place = stub.place();
  tier_.figures().add(FlashFigure::client_reads);
  FlashLoad::Result result = FlashLoad::Result::would_wait;
  // The worker's buffer has room for a page.
  if (place.size() < storage::page_size) {
    const std::size_t size = place.size() + storage::FlashLink::checksum_size;
    char* const value = out.reserve(size);
    result = tier_.try_read(place, {value, size});
    if (result == FlashLoad::Result::done) {
      bring_back_if_hot(stub.key(), place, {value, place.size()});
      out.commit(value + place.size());
      return protocol::encode_after_value(request.options, out);
    }
  }
  if (result == FlashLoad::Result::failed) {
    store_.evict_stub(store_.locate(stub.key()), place);
  } else if (heap_allows([&] { defer(request, stub, start, output, waker); })) {
    return;
  } else {
    tier_.figures().add(FlashFigure::reads_without_memory);
  }
  out.truncate(start);
  encode_miss(request, out);
}

void FlashReplies::defer(const protocol::Request& request, const storage::Item& stub, std::size_t start, Output& output,
                         Waker& waker) {
  protocol::Buffer tail;
  protocol::Buffer miss;
  protocol::encode_after_value(request.options, tail);
  encode_miss(request, miss);
  const std::string_view head = output.buffer().view().substr(start);
  const std::size_t size = head.size() + stub.place().size() + tail.size();
  auto reply = std::make_unique<Deferred>(*this, stub, waker, head, std::move(tail), std::move(miss));
  output.buffer().truncate(start);
  output.defer(std::move(reply), size);
}

void FlashReplies::bring_back_if_hot(std::string_view key, storage::FlashPlace place, std::string_view value) {
  if (value.size() > most_brought_back) return;
  const std::uint64_t hash = (place.serial() + place.offset()) * 0x9E3779B97F4A7C15;
  Recent& recent = recent_[(hash >> 48) % recent_.size()];
  const auto tag = static_cast<std::uint32_t>(hash >> 16);
  if (recent.tag != tag) recent = {.tag = tag};
  if (++recent.reads < reads_to_bring_back) return;
  // If memory is short, it stays where it is.
  heap_allows([&] {
    const auto pin = store_.pin();
    if (store_.bring_back(store_.locate(key), place, value).outcome == storage::Outcome::done)
      tier_.figures().add(FlashFigure::values_brought_back);
  });
}

}  // namespace skerry::server
