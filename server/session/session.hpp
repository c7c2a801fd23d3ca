// One client's conversation: bytes in, bytes out. It does no I/O, so tests can feed it any split of any input.
//
// This is the fast path. Requests are parsed in batches, as views into the input; their keys are hashed and
// prefetched together, so that the cache misses overlap; then they run in order under one pin.
//
// Threads: a Session stays on one worker, whose WorkerContext it borrows for the length of a turn.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "protocol/parser.hpp"
#include "server/commands/dispatcher.hpp"
#include "server/limits/held_pages.hpp"
#include "server/monitoring/sampler.hpp"
#include "server/session/upload.hpp"

namespace skerry::server {

// What a worker's Sessions share, so that an idle one holds next to nothing.
struct WorkerContext {
  static constexpr std::size_t batch_size = 64;
  static_assert(batch_size <= storage::max_batch);

  // Enough to run a Request, or to go back to just before it.
  struct Entry {
    protocol::Request request;
    protocol::Parser parser;
    std::size_t offset = 0;
  };

  WorkerContext(storage::Store& store, Statistics& shared_statistics, const Controls& shared_controls,
                ConnectionBudget& budget, HeldPages& held, std::size_t number);

  // With room for a whole turn's replies about items. So once a command has taken effect, its reply cannot fail.
  [[nodiscard]] Output make_output() const;

  const std::size_t worker;
  Statistics& statistics;
  const Controls& controls;
  ConnectionBudget& connection_budget;
  HeldPages& held_pages;
  Counters<Traffic>& traffic;
  Dispatcher dispatcher;
  Sampler sampler;
  protocol::Rules rules;
  std::size_t requests_per_turn;
  // For requests that cost far more than most, as in a very deep tree. Without it, turns are repeatable.
  std::optional<std::chrono::steady_clock::duration> longest_turn;
  std::array<Entry, batch_size + 1> entries;  // The one after a batch's last marks its end.
  std::array<storage::Key, batch_size> keys;
  std::array<protocol::Scratch, batch_size> scratch{};
};

class Session {
 public:
  enum class Next : std::uint8_t {
    read,   // It needs more input.
    yield,  // It has more to do, and has had its share for now.
    wait,   // It is waiting for other threads to let memory go.
    save,   // It is waiting for a snapshot to be saved.
    close,
  };

  struct Turn {
    std::size_t consumed;  // The rest must be offered again.
    Next next;
  };

  // The socket only serves to name the client in the log.
  explicit Session(WorkerContext& context, int socket = -1) : context_(context), socket_(socket) {}

  // Does a bounded amount of work. Send the output before the next turn.
  Turn take_turn(std::string_view input, Output& output);
  // The key of the first request in `input`, so that a worker can prefetch for several Sessions at once.
  [[nodiscard]] std::optional<storage::Key> first_key(std::string_view input) const;
  [[nodiscard]] Login login() const { return login_; }
  [[nodiscard]] bool is_uploading() const { return upload_ != nullptr; }
  void add_upload_to(ConnectionUsage& usage) const {
    if (upload_ && upload_->value.footprint() > 0) usage.borrow(upload_->value.budget(), upload_->value.footprint());
  }
  // Lets go of all that it holds. It must take no more turns.
  void abandon() {
    upload_.reset();
    job_.reset();
    copy_.finish();
  }

 private:
  // One turn's state. Each stage gives what should happen next, or nothing to carry on.
  struct Pass {
    std::string_view input;
    Output& output;
    std::size_t offset = 0;
    std::size_t stored_at_start = 0;
    std::size_t effort = 0;  // In requests.
    std::optional<std::chrono::steady_clock::time_point> deadline = std::nullopt;
  };
  using Verdict = std::optional<Next>;

  [[nodiscard]] bool has_had_enough(const Pass& pass) const;
  bool is_out_of_time(Pass& pass) const;
  storage::Room make_room();
  [[nodiscard]] storage::Room allow_for_loans(storage::Room room, const storage::Budget& budget) const;
  Verdict run_batch(Pass& pass);
  std::size_t parse_batch(Pass& pass);
  Verdict after(Dispatcher::Step step, std::size_t index, Pass& pass);
  Verdict start_upload(const protocol::Request& head, Pass& pass);
  Verdict run_upload(Pass& pass);
  Verdict run_job(Pass& pass);
  void resume_at(std::size_t index, Pass& pass);

  WorkerContext& context_;
  int socket_;
  protocol::Parser parser_;
  Login login_ = Login::none;
  std::unique_ptr<Upload> upload_;
  std::unique_ptr<Job> job_;
  storage::SlicedCopy copy_;
};

}  // namespace skerry::server
