// One value on its way from flash into a buffer, for a reply or for a command that changes it.
//
// Threads: the worker's. The bytes stay alive for as long as a thread of the tier may write to them.
#pragma once

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "protocol/buffer.hpp"
#include "server/wait/wait.hpp"
#include "server/wait/waker.hpp"
#include "storage/flash/tier.hpp"

namespace skerry::server {

// The timeout finds a read that hangs.
inline constexpr Wait wait_for_flash{.what = Wait::For::disk, .timeout = std::chrono::seconds(1)};

class FlashLoad {
 public:
  using Result = storage::flash::Volume::Read;

  // Under the pin that found the stub. The buffer gets `before`, then the value. It may throw std::bad_alloc.
  FlashLoad(storage::flash::Tier& tier, const storage::Item& stub, Waker& waker, std::string_view before = {},
            std::size_t room_after = 0);

  // If the read has failed, this evicts the item, so that all commands agree that it is gone.
  Result result(storage::Accessor& store);
  // Once it is done.
  [[nodiscard]] std::string_view value() const { return buffer_->view().substr(buffer_->size() - place_.size()); }
  [[nodiscard]] protocol::Buffer& buffer() { return *buffer_; }

  [[nodiscard]] std::string_view key() const { return key_; }
  [[nodiscard]] storage::FlashPlace place() const { return place_; }

 private:
  const std::string key_;
  const storage::FlashPlace place_;
  const std::shared_ptr<protocol::Buffer> buffer_ = std::make_shared<protocol::Buffer>();
  Result result_ = Result::would_wait;
  std::optional<storage::flash::Read> read_;
};

}  // namespace skerry::server
