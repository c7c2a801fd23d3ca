#include "storage/journal/threads.hpp"

#include <pthread.h>

#include <stdexcept>
#include <utility>

#include "base/heap.hpp"

namespace skerry::storage::journal {
namespace {

constexpr std::chrono::seconds sync_interval{1};
// For what nobody signals: trying a full disk again, and a checkpoint after a mass deletion.
constexpr std::chrono::milliseconds check_interval{250};

}  // namespace

Threads::Threads(Journal& journal, std::function<void(const std::exception&)> on_failure)
    : journal_(journal), on_failure_(std::move(on_failure)) {
  try {
    if (journal.syncs_every_change()) {
      start("skerry-journal", journal.to_write, check_interval, [this](bool is_due) {
        const bool wrote = journal_.write();
        return sync(is_due) || wrote;
      });
    } else {
      start("skerry-journal", journal.to_write, check_interval, [this](bool /*is_due*/) { return journal_.write(); });
      start("skerry-sync", journal.to_sync, sync_interval, [this](bool is_due) { return sync(is_due); });
    }
    start("skerry-files", journal.to_maintain, check_interval, [&](bool /*is_due*/) {
      bool more = false;
      heap_allows([&] { more = journal.maintain(); });
      return more;
    });
  } catch (...) {
    stop();
    throw;
  }
}

void Threads::start(const char* name, sync::Signal& signal, Clock::duration interval, std::function<bool(bool)> step) {
  threads_.emplace_back([this, &signal, interval, step = std::move(step)] {
    try {
      for (Clock::time_point due = Clock::now() + interval; !is_stopping_.load();) {
        const Clock::time_point now = Clock::now();
        const bool is_due = now >= due;
        if (is_due) due = now + interval;
        if (!step(is_due)) signal.wait_until(due);
      }
    } catch (const std::exception& error) {
      signal_stop();
      if (!has_failed_.exchange(true)) on_failure_(error);
    }
  });
  pthread_setname_np(threads_.back().native_handle(), name);
}

bool Threads::sync(bool is_due) {
  const bool synced = journal_.sync(is_due);
  if (synced) synced_.raise();
  return synced;
}

void Threads::wait_for_sync(Position position) {
  while (!journal_.has_reached(position, Durability::synced)) {
    if (has_failed()) throw std::runtime_error("the journal has failed");
    if (const std::error_code cause = journal_.write_failure())
      throw std::system_error(cause, "cannot write the journal");
    synced_.wait_until(Clock::now() + check_interval);
  }
}

void Threads::signal_stop() {
  is_stopping_.store(true);
  for (sync::Signal* signal : {&journal_.to_write, &journal_.to_sync, &journal_.to_maintain}) signal->raise();
}

void Threads::stop() {
  signal_stop();
  threads_.clear();
}

}  // namespace skerry::storage::journal
