// A stream is one application's use of the cache, as a source of requests.
//
// A stream never hears a reply, so every server is sent the same reads at the same points of a load. Only the writes
// that follow a miss differ. Time is counted in cachefuls: the time in which the whole load is expected to write as
// many bytes as the cache has.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "bench/load/distributions.hpp"

namespace skerry::bench::mixed {

// A load that depends on the clock plays at this pace, and is abandoned if it falls behind by more than the lag.
inline constexpr double seconds_per_cacheful = 1.6;
inline constexpr double most_lag_seconds = 0.4;
// No item is read this near to its expiry. Servers count whole seconds, and the load may lag.
inline constexpr double expiry_margin_seconds = 1.1 + most_lag_seconds;
// About what a server spends on an item beside its key and value.
inline constexpr std::uint32_t item_overhead = 50;

// `add_counter` is an add of the value 0.
enum class Verb : std::uint8_t { get, gat, touch, incr, append, set, add, add_counter, remove };

// Whether it looks for an item, and so can miss.
constexpr bool is_read(Verb verb) { return verb <= Verb::append; }

struct Request {
  Verb verb;
  std::uint64_t key;
  std::uint32_t size = 0;  // Of the value that it writes, or expects to read.
  bool fills = false;      // Whether a miss is followed by a write of that size.
  double delay = 0;        // In cachefuls. Requests that fall due together keep their order.
  bool expired = false;    // Whether the item has surely expired by then.
};

// What every item of a stream has in common.
struct Keyspace {
  std::string prefix;
  std::string index;  // Of the namespace that the prefix names. Empty if none is declared.
  std::uint32_t key_size;
  std::uint32_t ttl;  // In seconds, or 0 for none.

  // A longer TTL outlasts any load.
  [[nodiscard]] bool expires() const { return ttl != 0 && ttl < 60; }
};

class Stream {
 public:
  virtual ~Stream() = default;

  // Appends the requests of step `number`. `progress` goes from 0 to 1 during a load.
  virtual void step(std::uint64_t number, double progress, Random& random, std::vector<Request>& requests) const = 0;

  // The share of its reads that would miss if it had an LRU cache to itself. It only serves to size the load.
  [[nodiscard]] virtual double expected_miss_share() const = 0;

  [[nodiscard]] virtual bool changes_sizes() const = 0;
  [[nodiscard]] virtual std::string description() const = 0;
};

}  // namespace skerry::bench::mixed
