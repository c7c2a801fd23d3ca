#include "bench/mixed/load.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>
#include <optional>

#include "bench/mixed/choices.hpp"
#include "bench/mixed/lifecycle.hpp"
#include "bench/mixed/population.hpp"

namespace skerry::bench::mixed {
namespace {

// The length of a load is an estimate, so it aims at five cachefuls to be sure of four.
constexpr int least_cachefuls = 5;
constexpr int most_cachefuls = 10;

// Traffic measures work in bytes. A request costs about as much CPU as moving this many.
constexpr double request_traffic = 2000;

enum class Kind : std::uint8_t {
  look_aside,
  write_through,
  counters,
  loop,
  scans,
  // From here on a stream knows when each item was written, so it can have a short TTL.
  read_later,
  sessions,
  lists,
  locks,
  unread,
};

Keyspace draw_keyspace(Random& random, std::size_t number, bool may_expire) {
  return {.prefix = fmt::format("s{}", number),
          .index = one_of(random, {"", "", "", "", "clht", "bst"}),
          .key_size = static_cast<std::uint32_t>(log_uniform(random, 12, 100)),
          .ttl = may_expire && chance(random, 0.25) ? one_of(random, {2U, 3U, 4U})
                                                    : one_of(random, {0U, 0U, 900U, 3600U, 86400U})};
}

std::unique_ptr<Stream> draw_stream(Kind kind, Random& random, const Keyspace& keys, double memory) {
  switch (kind) {
    case Kind::look_aside: return look_aside(random, keys, memory);
    case Kind::write_through: return write_through(random, keys, memory);
    case Kind::counters: return counters(random, keys, memory);
    case Kind::loop: return loop(random, keys, memory);
    case Kind::scans: return scans(random);
    case Kind::read_later: return read_later(random, keys);
    case Kind::sessions: return sessions(random, keys);
    case Kind::lists: return lists(random, keys);
    case Kind::locks: return locks(random, keys);
    case Kind::unread: return unread(random);
  }
  std::abort();  // Not a valid Kind.
}

std::vector<Part> draw_parts(Random& random, std::size_t count, double memory) {
  std::vector<Part> parts;
  double shares = 0;
  while (parts.size() < count) {
    // A kind that is named more often is drawn more often.
    const Kind kind = one_of(
        random, {Kind::look_aside, Kind::look_aside, Kind::look_aside, Kind::look_aside, Kind::write_through,
                 Kind::write_through, Kind::counters, Kind::loop, Kind::scans, Kind::read_later, Kind::read_later,
                 Kind::sessions, Kind::sessions, Kind::lists, Kind::locks, Kind::unread, Kind::unread});
    // No server can hit on these, so a load needs another kind beside them.
    if (parts.empty() && (kind == Kind::scans || kind == Kind::unread)) continue;
    Part& part = parts.emplace_back();
    part.keys = draw_keyspace(random, parts.size(), kind >= Kind::read_later);
    part.stream = draw_stream(kind, random, part.keys, memory);
    part.share = log_uniform(random, 1, 10);
    shares += part.share;
  }
  for (Part& part : parts) part.share /= shares;
  return parts;
}

// The means of one step, in bytes.
struct StepCost {
  double traffic = 0;
  double written = 0;
};

StepCost estimate(const Part& part) {
  constexpr int samples = 2000;
  Random random(0);
  std::vector<Request> requests;
  for (int i = 0; i < samples; ++i) part.stream->step(i, i / double{samples}, random, requests);

  StepCost sum;
  for (const Request& request : requests) {
    const double item = item_overhead + part.keys.key_size + request.size;
    const double fills = request.fills ? part.stream->expected_miss_share() : 0;
    sum.traffic += request_traffic * (1 + fills) + request.size;
    sum.written += fills * item;
    if (request.verb == Verb::set || request.verb == Verb::add) sum.written += item;
    if (request.verb == Verb::append) sum.written += request.size;
  }
  return {.traffic = sum.traffic / samples, .written = sum.written / samples};
}

// Sets the rates and the length. Gives nothing if writing a byte would take more traffic than `most_effort` bytes.
std::optional<Load> size_load(Load load, double memory, double most_effort) {
  double written_share = 0;
  for (Part& part : load.parts) {
    const StepCost cost = estimate(part);
    part.rate = part.share / cost.traffic;
    written_share += part.rate * cost.written;
    // memcached moves memory between sizes by the clock, so a change of sizes needs real time as well.
    load.paced |= part.keys.expires() || part.stream->changes_sizes();
  }
  // A server on a busy machine must be able to keep the pace.
  constexpr double most_paced_effort = 7;
  if (written_share * (load.paced ? most_paced_effort : most_effort) < 1) return std::nullopt;

  for (Part& part : load.parts) part.rate *= memory / written_share;
  // A load of large values is cheap and has few reads, so it runs for longer.
  const int affordable = static_cast<int>(20 * written_share);
  load.cachefuls = load.paced ? least_cachefuls : std::clamp(affordable, least_cachefuls, most_cachefuls);
  return load;
}

}  // namespace

std::string Part::description() const {
  std::string text = fmt::format("{:.0f}% {}, keys {} B", 100 * share, stream->description(), keys.key_size);
  if (keys.ttl != 0) text += fmt::format(", TTL {} s", keys.ttl);
  if (!keys.index.empty()) text += ", on " + keys.index;
  return text;
}

Load draw_load(std::uint64_t seed, double memory) {
  Random random(seed);
  const std::size_t count = one_of(random, {1, 2, 2, 3, 3, 4, 4});
  // Loads of small values or of few misses take long to fill the cache, so only some seeds may draw them.
  const double most_effort = chance(random, 0.15) ? 40 : 15;
  for (;;) {
    auto load = size_load({.seed = seed, .parts = draw_parts(random, count, memory)}, memory, most_effort);
    if (load) return std::move(*load);
  }
}

}  // namespace skerry::bench::mixed
