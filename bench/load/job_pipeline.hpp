// The Conversation of the queue workload. What it counts as one request is three in turn: submit, take and finish.
//
// Every take follows a submission that has been answered, so the queue is never empty when a take arrives, and a miss
// means that a job was lost. There are as many takes as submissions, so if no job is taken twice, each is taken once.
#pragma once

#include <cstdint>
#include <deque>
#include <string>
#include <string_view>

#include "bench/load/conversation.hpp"
#include "bench/load/workload.hpp"

namespace skerry::bench {

class JobPipeline final : public Conversation {
 public:
  JobPipeline(const Options& options, const Workload& workload, Script& script, Tally& tally)
      : options_(options), workload_(workload), script_(script), tally_(tally) {}

  [[nodiscard]] std::size_t in_flight() const override { return pending_.size(); }
  [[nodiscard]] bool waits_for(std::size_t /*node*/) const override { return !pending_.empty(); }
  void ask(Clock::time_point due, std::span<protocol::Buffer> outputs) override;
  std::size_t listen(std::size_t node, std::string_view input, Clock::time_point now,
                     protocol::Buffer& output) override;

 private:
  enum class Stage : std::uint8_t { submitting, taking, finishing };

  struct Pending {
    Clock::time_point due;
    std::uint64_t ticket;   // Also the number of the job that it submitted.
    std::uint64_t job = 0;  // That it took.
    Stage stage = Stage::submitting;
    bool has_job = false;
    bool is_foreign = false;
    bool failed = false;
  };

  // Each deals with a part of the reply to the oldest request.
  void check_submission(const protocol::ReplyPart& part, protocol::Buffer& output);
  void check_take(const protocol::ReplyPart& part, protocol::Buffer& output);
  void check_job(const protocol::ReplyPart& part);
  void check_finish(const protocol::ReplyPart& part, Clock::time_point now);
  void fail(std::string_view problem, std::string_view detail);
  void go_on_to(Stage stage, protocol::Buffer& output);

  const Options& options_;
  const Workload& workload_;
  Script& script_;
  Tally& tally_;

  std::deque<Pending> pending_;  // In the order in which their replies will come.
  KeyRoom room_{};
  std::string value_;
};

}  // namespace skerry::bench
