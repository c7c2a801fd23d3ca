#include "server/session/watch_task.hpp"

#include <algorithm>
#include <chrono>

namespace skerry::server {

Wait WatchTask::step(const TaskContext& context) {
  // How long lines are left to gather while they keep coming.
  constexpr std::chrono::milliseconds gathering{5};
  context.input.remove_prefix(context.input.size());  // As in memcached, a watcher's input means nothing.
  const std::size_t room = Output::most_per_turn - std::min(Output::most_per_turn, context.output.size());
  const bool has_taken = watcher_->take(context.output.buffer(), room);
  return {.what = Wait::For::lines, .timeout = has_taken ? gathering : Wait::Timeout(0)};
}

void WatchTask::rewind(ConversationState& state) const {
  state.watch = watcher_->filter();
  state.output = watcher_->backlog();
}

}  // namespace skerry::server
