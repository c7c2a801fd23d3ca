// A request that outlives the input that it was parsed from, and is carried out again until it ends.
//
// Either it is a store whose value is too large to wait in a buffer. That is an upload: its bytes go straight into the
// Store's pages as they arrive, so that they count against the memory limit and are copied only once. Or its command
// answered that it was unfinished, as one does that copies a very large value a slice at a time. Or it waits for
// a job to take, for a key to claim, or for a value to come back from flash.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "protocol/parser.hpp"
#include "server/commands/task.hpp"
#include "server/session/item_wait.hpp"
#include "server/session/worker_context.hpp"

namespace skerry::server {

class PendingRequest final : public Task {
 public:
  // What the Request was parsed from.
  struct Origin {
    protocol::Parser parser;  // As it stood before.
    std::string_view bytes;
    // If an earlier program had begun to wait for a job.
    std::optional<std::chrono::steady_clock::time_point> waits_until;
  };

  // It takes over the worker's SlicedCopy. `parser` is the connection's, and is told to skip a value that is refused.
  PendingRequest(const protocol::Request& request, const Origin& origin, WorkerContext& worker,
                 protocol::Parser& parser);

  Wait step(const TaskContext& context) override;
  void end_turn(bool resumes_soon) override { copy_.end_turn(resumes_soon); }
  [[nodiscard]] std::size_t missing_input() const override { return missing_value_ + missing_terminator_; }
  [[nodiscard]] std::span<std::span<char>> room_for_value(storage::ValueBuilder::Places& places) override;
  void note_value_received(std::size_t count) override;
  void add_usage_to(ConnectionUsage& usage) const override;
  [[nodiscard]] bool can_rewind() const override { return true; }
  void rewind(ConversationState& state) const override;

 private:
  // Each gives what to wait for, or std::nullopt if the request must be refused.
  std::optional<Wait> receive_value(const TaskContext& context);
  std::optional<Wait> execute(const TaskContext& context);
  bool reserve_pages(const TaskContext& context) const;
  Wait refuse(const TaskContext& context);
  Dispatcher::Step dispatch(const TaskContext& context);
  // For a request that has found nothing to take or claim.
  Wait start_waiting(const TaskContext& context);
  // Pinned, for a request that needs a value from flash. False if there is no heap for it.
  bool start_loading(const TaskContext& context);
  // It waits for nothing once the value is in memory, or gone.
  std::optional<Wait> finish_loading(const TaskContext& context);
  Wait conclude(Dispatcher::Step step);

  WorkerContext& worker_;
  protocol::Parser& parser_;
  const protocol::Parser parser_before_;
  const std::string origin_bytes_;
  const std::optional<std::chrono::steady_clock::time_point> waits_until_;
  // The Request's views lead to these.
  const std::string key_text_;
  const std::string target_text_;
  const std::string value_text_;
  const std::string flags_text_;
  protocol::Request request_;
  const storage::Key key_;
  std::optional<storage::ValueBuilder> upload_;
  std::size_t missing_value_ = 0;
  std::size_t missing_terminator_ = 0;
  storage::SlicedCopy copy_;
  std::optional<ItemWait> item_wait_;
  std::optional<FlashLoad> load_;
};

}  // namespace skerry::server
