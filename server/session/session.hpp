// One client's conversation: bytes in, bytes out. It does no I/O, so tests can feed it any split of any input.
//
// This is the fast path. Requests are parsed in batches, as views into the input; their keys are hashed and
// prefetched together, so that the cache misses overlap; then they run in order under one pin. A request that cannot
// end there goes on as a Task.
//
// Threads: a Session stays on one worker, whose WorkerContext it borrows for the length of a turn.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "protocol/parser.hpp"
#include "server/commands/task.hpp"
#include "server/session/worker_context.hpp"

namespace skerry::server {

// How many bytes of replies a turn may produce.
struct ReplyLimit {
  std::size_t bytes = Output::most_per_turn;
  // If it is strict, a request whose reply would pass the limit is not started, and the Session waits for output.
  // Otherwise the turn ends after the reply that passes it.
  bool is_strict = false;
};

class Session {
 public:
  struct Turn {
    std::size_t consumed;  // The rest must be offered again.
    Wait wait;
  };

  // The socket only serves to name the client in the log.
  explicit Session(WorkerContext& context, int socket = -1)
      : context_(context),
        socket_(socket),
        waker_(context.wake_queue),
        account_(context.connection_budget, context.held_pages, waker_) {}

  // Does a bounded amount of work. Send the output before the next turn.
  Turn take_turn(std::string_view input, Output& output, ReplyLimit limit = {});
  // The key of the first request in `input`, so that a worker can prefetch for several Sessions at once. False if it
  // has none.
  bool first_key(std::string_view input, storage::Key& key) const;
  // Lets go of all that it holds. It must take no more turns.
  void abandon();

  // For a restart in place. These deal with all of the state but the input that has not been consumed, and the output.
  [[nodiscard]] bool can_save() const { return !task_ || task_->can_rewind(); }
  [[nodiscard]] ConversationState save() const;
  // False if the client may not go on under this program's settings.
  bool restore(const ConversationState& state);

  // Whether its replies must wait for the journal. Its Waker is then called when it is worth asking again.
  [[nodiscard]] bool holds_replies() { return !hold_.is_empty() && !context_.controls.journal->release(hold_, waker_); }

  [[nodiscard]] Waker& waker() { return waker_; }
  [[nodiscard]] ConnectionAccount& account() { return account_; }
  [[nodiscard]] Login login() const { return login_; }
  // Whether the conversation ended because the client asked for that.
  [[nodiscard]] bool has_quit() const { return has_quit_; }
  [[nodiscard]] bool has_task() const { return task_ != nullptr; }
  // How many more bytes a store needs whose value has begun to arrive. It is 0 for any other request.
  [[nodiscard]] std::size_t missing_input() const { return task_ ? task_->missing_input() : missing_input_; }
  // After it has waited for output under a strict limit: the size of the next reply's value, if that is on flash.
  [[nodiscard]] std::size_t next_value_on_flash() const { return context_.next_value_on_flash; }
  // Where the next bytes of a large value may be put, instead of in the input. It is empty if there is no such place.
  [[nodiscard]] std::span<std::span<char>> room_for_value(storage::ValueBuilder::Places& places) {
    return task_->room_for_value(places);
  }
  void note_value_received(std::size_t count) { task_->note_value_received(count); }
  void add_usage_to(ConnectionUsage& usage) const {
    if (task_) task_->add_usage_to(usage);
  }

  // Whether it has begun to answer a line whose end it has not seen.
  [[nodiscard]] bool is_within_line() const { return parser_.is_within_line(); }
  // Has that line answered with an error, in place of the keys that are left.
  void refuse_line() { parser_.refuse_line(); }

 private:
  // One turn's state. Each stage gives what to wait for, which is nothing if the turn may go on.
  struct Pass {
    std::string_view input;
    Output& output;
    ReplyLimit limit;
    std::size_t offset = 0;
    std::size_t stored_at_start = 0;
    std::size_t effort = 0;  // In requests.
    std::optional<std::chrono::steady_clock::time_point> deadline = std::nullopt;
  };

  // So many of a batch's requests are done. Unless the step is `done`, it is that of the next.
  struct Executed {
    std::size_t count = 0;
    Dispatcher::Step step = Dispatcher::Step::done;
  };

  [[nodiscard]] bool has_had_enough(const Pass& pass) const;
  bool is_out_of_time(Pass& pass) const;
  TaskContext task_context(Pass& pass, std::string_view& input);
  Wait run_batch(Pass& pass);
  std::size_t parse_batch(Pass& pass);
  [[nodiscard]] std::size_t count_that_fit(std::size_t count, const Pass& pass) const;
  Executed execute(std::size_t count, Pass& pass);
  Wait after(Dispatcher::Step step, std::size_t index, Pass& pass);
  Wait make_room_for(std::size_t index, Pass& pass);
  Wait start_pending(std::size_t index, Pass& pass);
  void answer_watch(const protocol::Request& request, Output& output);
  // False if there are too many watchers. Throws std::bad_alloc.
  bool start_watching(const WatchFilter& filter);
  Wait run_task(Pass& pass);
  // For a request that has been answered, once the parser stands behind it.
  Wait conclude(Dispatcher::Step step);
  void resume_at(std::size_t index, Pass& pass);

  WorkerContext& context_;
  int socket_;
  protocol::Parser parser_;
  std::uint32_t missing_input_ = 0;
  Login login_ = Login::none;
  bool has_quit_ = false;
  Journaling::Hold hold_;
  std::optional<std::chrono::steady_clock::time_point> waits_until_;  // For the first turn after restore().
  Waker waker_;
  ConnectionAccount account_;
  std::unique_ptr<Task> task_;  // Last, as another thread may call the Waker for as long as this lives.
};

}  // namespace skerry::server
