// The parts behind the `watch` command. It observes the ChangeStream, and passes each change to the Reporter of the
// worker that makes it.
//
// Threads: any.
#pragma once

#include <cstddef>
#include <vector>

#include "server/watch/reporter.hpp"
#include "server/watch/watchers.hpp"

namespace skerry::server {

class Watching final : public storage::Observer {
 public:
  explicit Watching(Statistics& statistics) : watchers_(statistics) {
    reporters_.reserve(statistics.workers());
    for (std::size_t worker = 0; worker < statistics.workers(); ++worker)
      reporters_.emplace_back(watchers_, key_locks_, statistics, worker);
    statistics.store().changes().appoint(storage::ChangeStream::Role::watch, *this);
  }

  [[nodiscard]] Watchers& watchers() { return watchers_; }
  [[nodiscard]] Reporter& reporter(std::size_t worker) { return reporters_[worker]; }

  storage::Refusal reserve(const storage::Mutation& mutation) override {
    if (is_of_item(mutation)) reporter(mutation.thread).before_change(mutation);
    return storage::Refusal::none;
  }
  void commit(const storage::Mutation& mutation) override { end(mutation, true); }
  void abort(const storage::Mutation& mutation) override { end(mutation, false); }

 private:
  // A flush has no line, and does not name its thread.
  static bool is_of_item(const storage::Mutation& mutation) { return mutation.kind != storage::Mutation::Kind::flush; }
  void end(const storage::Mutation& mutation, bool took_effect) {
    if (is_of_item(mutation)) reporter(mutation.thread).after_change(mutation, took_effect);
  }

  Watchers watchers_;
  KeyLocks key_locks_;
  std::vector<Reporter> reporters_;
};

}  // namespace skerry::server
