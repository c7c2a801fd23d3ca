#include "server/net/socket_batch.hpp"

#include <spdlog/spdlog.h>

#include "base/heap.hpp"

namespace skerry::server {

void SocketBatch::run() {
  const std::span calls(calls_.data(), std::exchange(size_, 0));
  // One call alone is cheaper without the Ring.
  const std::size_t made = ring_ && calls.size() > 1 ? run_in_ring(calls) : 0;
  for (std::size_t number = 0; number < calls.size(); ++number) {
    const SocketCall& call = calls[number];
    if (call.sends) {
      *transfers_[number] = Transfer::of_write(number < made ? call.result : send_on(call.socket, call.bytes));
    } else {
      *transfers_[number] =
          Transfer::of_read(number < made ? call.result : receive_on(call.socket, call.bytes), call.bytes.size());
    }
  }
}

std::size_t SocketBatch::run_in_ring(std::span<SocketCall> calls) {
  const Ring::Run run = ring_->run(calls);
  if (run.error) [[unlikely]] {
    ring_.reset();
    heap_allows([&] { spdlog::warn("a worker goes on without io_uring, which has failed: {}", run.error.message()); });
  }
  return run.made;
}

}  // namespace skerry::server
