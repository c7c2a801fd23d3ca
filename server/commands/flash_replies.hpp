// Finishes the replies whose values are on flash.
//
// A value that the kernel has in its cache is read at once. For any other, the reply keeps its place while the requests
// behind it are carried out, so a batch's reads overlap. The reply counts at its full size meanwhile, so the limit on a
// turn's replies also bounds the bytes in flight. If the read fails, the reply becomes a miss.
//
// Threads: one a worker. It outlives that worker's replies.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "protocol/request.hpp"
#include "server/commands/output.hpp"
#include "server/flash/flash_load.hpp"

namespace skerry::server {

class FlashReplies {
 public:
  FlashReplies(storage::flash::Tier& tier, storage::Accessor& store) : tier_(tier), store_(store) {}

  // Pinned. The output has the reply as far as its value, from `start` on. It does not throw.
  void finish(const protocol::Request& request, const storage::Item& stub, std::size_t start, Output& output,
              Waker& waker);

 private:
  struct Deferred;

  // Of a value that this worker has lately read.
  struct Recent {
    std::uint32_t tag = 0;
    std::uint32_t reads = 0;
  };

  void defer(const protocol::Request& request, const storage::Item& stub, std::size_t start, Output& output,
             Waker& waker);
  void bring_back_if_hot(std::string_view key, storage::FlashPlace place, std::string_view value);

  storage::flash::Tier& tier_;
  storage::Accessor& store_;
  std::array<Recent, 1024> recent_{};
};

}  // namespace skerry::server
