// What is asked of a server: the keys, their values, and the order of operations.
//
// Threads: a Workload is shared, and immutable but for its StoredKeys and its JobLedger. Each thread draws from a
// Script of its own.
#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>

#include "bench/load/distributions.hpp"
#include "bench/load/job_ledger.hpp"
#include "bench/load/options.hpp"
#include "bench/load/stored_keys.hpp"
#include "bench/load/trace.hpp"

namespace skerry::bench {

// Marks the items that this program stored. Any other item is somebody else's, and is not checked.
// Change it if value() changes, so that what an older release left behind is not called wrong.
inline constexpr std::uint32_t own_flags = 0x534b;

// A key is the prefix, a side, '#' and a number. Items are stored and read at home; moves take them away and back.
enum class Side : char { home = 'a', away = 'b', claimed = 'c' };

using KeyRoom = std::array<char, protocol::max_key_size>;

class Workload {
 public:
  explicit Workload(const Options& options);

  [[nodiscard]] const Trace& trace() const { return trace_; }
  [[nodiscard]] StoredKeys& stored() const { return stored_; }
  [[nodiscard]] JobLedger& jobs() const { return jobs_; }
  [[nodiscard]] std::uint64_t key_count() const { return trace_.keys.empty() ? options_.keys : trace_.keys.size(); }
  [[nodiscard]] std::uint64_t warm_up_requests() const;
  std::string_view key(std::uint64_t number, KeyRoom& room, Side side = Side::home) const;
  // The key of a job or a ticket in the run's queue.
  std::string_view job_key(std::string_view state, std::uint64_t number, KeyRoom& room) const;

  // A slice of fixed noise, placed by the size and by what follows the key's last '#', which no move changes.
  // So making a value costs a hash, checking it a comparison, and no setting of a run affects either.
  [[nodiscard]] std::string_view value(std::string_view key, std::size_t size) const;
  [[nodiscard]] bool is_intact(std::string_view key, std::string_view found) const {
    return found.size() <= max_value_size && found == value(key, found.size());
  }

 private:
  const Options& options_;
  Trace trace_;
  mutable StoredKeys stored_;
  mutable JobLedger jobs_;
  std::string noise_;
};

struct Step {
  Operation operation;
  std::uint64_t key;
  std::uint32_t size;
  std::uint32_t ttl;
};

// One thread's share of the operations. Sequential keys and a trace's lines are dealt to the threads in turn.
class alignas(64) Script {  // Aligned, so that threads write no cache line in common.
 public:
  Script(const Options& options, const Workload& workload, std::uint32_t thread);

  Step next();
  std::uint64_t next_key();
  std::uint64_t random_bits() { return random_.bits(); }

 private:
  Operation next_operation();
  std::uint64_t next_in_turn(std::uint64_t count);

  const Options& options_;
  const Workload& workload_;
  Random random_;
  Zipf zipf_;
  std::uint64_t total_weight_;
  std::uint64_t position_;
};

}  // namespace skerry::bench
