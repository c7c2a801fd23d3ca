// What a worker's connections share, so that an idle one holds next to nothing. Threads: the worker's own.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <optional>

#include "protocol/parser.hpp"
#include "server/commands/dispatcher.hpp"
#include "server/limits/held_pages.hpp"
#include "server/monitoring/sampler.hpp"
#include "server/wait/waker.hpp"

namespace skerry::server {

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
                ConnectionBudget& budget, HeldPages& held, PutOffChanges& put_off_changes, std::size_t number);
  WorkerContext(const WorkerContext&) = delete;
  WorkerContext& operator=(const WorkerContext&) = delete;
  ~WorkerContext() { dispatcher.store().copy_with(nullptr); }

  // With room for a whole turn's replies about items. So once a command has taken effect, its reply cannot fail.
  [[nodiscard]] Output make_output() const;

  const std::size_t worker;
  Statistics& statistics;
  const Controls& controls;
  ConnectionBudget& connection_budget;
  HeldPages& held_pages;
  PutOffChanges& put_off;
  Counters<Traffic>& traffic;
  WakeQueue wake_queue;
  Dispatcher dispatcher;
  Sampler sampler;
  protocol::Rules rules;
  std::size_t requests_per_turn;
  // For requests that cost far more than most, as in a very deep tree. Without it, turns are repeatable.
  std::optional<std::chrono::steady_clock::duration> longest_turn;
  storage::SlicedCopy copy;  // A request that begins a copy here becomes a PendingRequest, which takes it over.

  // The batch in hand.
  std::array<Entry, batch_size + 1> entries;  // The one after a batch's last marks its end.
  std::array<storage::Key, batch_size> keys;
  std::size_t next_value_on_flash = 0;  // Its size, for the first request whose reply would not fit.
  std::array<protocol::Scratch, batch_size> scratch{};
};

}  // namespace skerry::server
