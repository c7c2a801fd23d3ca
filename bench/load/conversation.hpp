// One connection's requests and the judging of their replies. It has no socket, and allocates nothing per request.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <stdexcept>
#include <string_view>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/tally.hpp"
#include "bench/load/workload.hpp"
#include "protocol/buffer.hpp"
#include "protocol/reply_parser.hpp"

namespace skerry::bench {

// The server is gone, or cannot be followed.
struct Failure : std::runtime_error {
  using std::runtime_error::runtime_error;
};

class Conversation {
 public:
  Conversation(const Options& options, const Workload& workload, Script& script, Tally& tally);

  [[nodiscard]] std::size_t in_flight() const { return in_flight_; }

  // Encodes the script's next request, whose latency counts from `due`. Fewer than --pipeline must be in flight.
  void ask(Clock::time_point due, protocol::Buffer& out);
  // Returns how much of the input it used. Throws a Failure.
  std::size_t listen(std::string_view input, Clock::time_point now);

 private:
  struct Pending {
    Clock::time_point due;
    Operation operation;
  };

  // Of the oldest request. It reaches the Tally only when the reply has ended.
  struct Progress {
    std::uint32_t hits = 0;
    std::uint32_t unchecked = 0;
    std::size_t next_key = 0;
    bool declined = false;
    bool failed = false;
  };

  void ask_for_many(std::span<const std::uint64_t> keys, protocol::Buffer& out);
  void ask_for_one(const Step& step, protocol::Buffer& out);
  std::span<std::uint64_t> keys_of(std::size_t slot);

  // Each returns whether the part ends its reply.
  bool judge(const protocol::ReplyPart& part);
  bool judge_read(const protocol::ReplyPart& part);
  bool judge_claim(const protocol::ReplyPart& part);

  std::string_view match_key(std::string_view found);
  void check_value(std::string_view key, const protocol::ReplyPart& part);
  void fail(std::string_view problem, std::string_view detail);
  void finish(Clock::time_point now);

  const Options& options_;
  const Workload& workload_;
  Script& script_;
  Tally& tally_;

  std::vector<Pending> pending_;     // A ring.
  std::vector<std::uint64_t> keys_;  // --multiget for each slot of the ring.
  std::size_t oldest_ = 0;
  std::size_t in_flight_ = 0;
  Progress progress_;

  KeyRoom room_{};
  std::vector<KeyRoom> list_rooms_;
  std::vector<std::string_view> list_;
};

}  // namespace skerry::bench
