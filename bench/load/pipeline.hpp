// The Conversation of a mix or a trace. It allocates nothing per request.
//
// With --look-aside, each key that a get misses is then set, which is called a fill. The request keeps its place in
// the pipeline until its fills have been answered, as an application's thread would wait for them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "bench/load/conversation.hpp"
#include "bench/load/options.hpp"
#include "bench/load/tally.hpp"
#include "bench/load/workload.hpp"
#include "protocol/buffer.hpp"
#include "protocol/reply_parser.hpp"

namespace skerry::bench {

class Pipeline final : public Conversation {
 public:
  Pipeline(const Options& options, const Workload& workload, const client::Pool& pool, Script& script, Tally& tally);

  [[nodiscard]] std::size_t in_flight() const override { return pending_.size() - free_slots_.size(); }
  [[nodiscard]] bool waits_for(std::size_t node) const override { return lanes_[node].count > 0; }

  // A get of many keys is split among the nodes, and ends with its last reply.
  void ask(Clock::time_point due, std::span<protocol::Buffer> outputs) override;
  std::size_t listen(std::size_t node, std::string_view input, Clock::time_point now,
                     protocol::Buffer& output) override;

 private:
  // A request. It reaches the Tally only when all its replies have ended.
  struct Pending {
    Clock::time_point due = {};
    Operation operation = Operation::get;
    bool declined = false;
    bool failed = false;
    bool fill_failed = false;
    std::uint32_t size = 0;  // Of the first key's fill.
    std::uint32_t ttl = 0;
    std::uint32_t fills = 0;  // That were stored.
    std::uint32_t replies_owed = 0;
    std::uint32_t hits = 0;
    std::uint32_t unchecked = 0;
  };

  // What one node owes to one request: its reply, or later the replies to its fills.
  struct Owed {
    std::uint32_t slot = 0;
    std::uint32_t fills = 0;
  };

  // What one node has yet to answer, in order.
  struct Lane {
    std::vector<Owed> ring;
    std::size_t oldest = 0;
    std::size_t count = 0;
    std::size_t next_key = 0;  // Of the oldest.
  };

  void ask_for_many(std::span<const std::uint64_t> keys, std::span<protocol::Buffer> outputs);
  void ask_for_list(std::span<const std::string_view> keys, protocol::Buffer& out) const;
  void ask_for_one(const Step& step, std::span<protocol::Buffer> outputs);
  void fill_misses(std::size_t node, protocol::Buffer& output);
  void make_store(protocol::Request& request, protocol::Mode mode, std::uint32_t size, std::uint32_t ttl) const;
  void expect_reply(std::size_t node, std::uint32_t fills = 0);
  std::span<std::uint64_t> keys_of(std::size_t slot);

  // Each returns whether the part ends its reply.
  bool check(const protocol::ReplyPart& part, std::size_t node);
  bool check_read(const protocol::ReplyPart& part, std::size_t node);
  bool check_claim(const protocol::ReplyPart& part);
  bool check_fill(const protocol::ReplyPart& part, Owed& owed);

  std::string_view match_key(std::string_view found, std::size_t node);
  void check_value(std::string_view key, const protocol::ReplyPart& part);
  void fail(std::string_view problem, std::string_view detail);
  bool needs_fills();
  void end_reply(Lane& lane, Clock::time_point now);
  Pending& current() { return pending_[slot_]; }

  const Options& options_;
  const Workload& workload_;
  const client::Pool& pool_;
  Script& script_;
  Tally& tally_;

  std::vector<Pending> pending_;     // By slot.
  std::vector<std::uint64_t> keys_;  // --multiget for each slot.
  std::vector<bool> found_;          // For each of keys_ in a get of many: whether its value has come.
  std::vector<std::uint32_t> free_slots_;
  std::uint32_t slot_ = 0;  // Of the request being asked or checked.
  std::vector<Lane> lanes_;

  KeyRoom room_{};
  std::vector<KeyRoom> list_rooms_;
  std::vector<std::vector<std::string_view>> lists_;  // By node.
};

}  // namespace skerry::bench
