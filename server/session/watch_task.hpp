// The rest of a conversation after `watch`: it sends the watcher's lines until the client hangs up.
#pragma once

#include <memory>
#include <utility>

#include "server/commands/task.hpp"
#include "server/watch/watchers.hpp"

namespace skerry::server {

class WatchTask final : public Task {
 public:
  explicit WatchTask(std::unique_ptr<Watcher> watcher) : watcher_(std::move(watcher)) {}

  Wait step(const TaskContext& context) override;
  void add_usage_to(ConnectionUsage& usage) const override { usage.watch = Watcher::buffer_size; }
  [[nodiscard]] bool can_rewind() const override { return true; }
  void rewind(ConversationState& state) const override;

 private:
  std::unique_ptr<Watcher> watcher_;
};

}  // namespace skerry::server
