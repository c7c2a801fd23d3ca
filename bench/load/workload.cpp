#include "bench/load/workload.hpp"

#define XXH_INLINE_ALL
#include <fmt/format.h>
#include <xxhash.h>

#include <cstring>
#include <numeric>

#include "protocol/buffer.hpp"

namespace skerry::bench {
namespace {

// One wrong value in this many passes for right. More places would push the noise out of the processor's cache.
constexpr std::size_t value_places = 1 << 16;

}  // namespace

Workload::Workload(const Options& options)
    : options_(options),
      trace_(options.trace.empty() ? Trace{} : read_trace(options.trace, options.prefix)),
      stored_(key_count()),
      noise_(value_places + max_value_size, '\0') {
  // Printable, for whoever looks at an item by hand.
  Random random(0);
  for (std::size_t at = 0; at < noise_.size(); at += 8) {
    const std::uint64_t bytes = (random.bits() & 0x3f3f3f3f3f3f3f3f) + 0x3030303030303030;
    std::memcpy(&noise_[at], &bytes, sizeof bytes);
  }
}

std::uint64_t Workload::warm_up_requests() const {
  if (options_.warm_up) return *options_.warm_up;
  if (!options_.look_aside) return 0;
  return trace_.lines.empty() ? 5 * options_.keys / options_.multiget : trace_.lines.size() / 5;
}

std::string_view Workload::key(std::uint64_t number, KeyRoom& room, Side side) const {
  if (!trace_.keys.empty()) return trace_.keys[number];
  const std::size_t size = options_.key_size.pick(scramble(number));
  char* digits = put(room.data(), options_.prefix);
  *digits++ = static_cast<char>(side);
  *digits++ = '#';
  char* at = room.data() + size;
  std::fill(digits, at, '0');
  for (; number > 0; number /= 10) *--at = static_cast<char>('0' + number % 10);
  return {room.data(), size};
}

std::string_view Workload::job_key(std::string_view state, std::uint64_t number, KeyRoom& room) const {
  return {room.data(), fmt::format_to(room.data(), "{}:{}:{:0{}x}", options_.queue, state, number, job_id_size)};
}

std::string_view Workload::value(std::string_view key, std::size_t size) const {
  key.remove_prefix(key.rfind('#') + 1);  // Nothing, if there is none.
  return {noise_.data() + XXH3_64bits_withSeed(key.data(), key.size(), size) % value_places, size};
}

Script::Script(const Options& options, const Workload& workload, std::uint32_t thread)
    : options_(options),
      workload_(workload),
      random_(scramble(options.seed) + thread),
      zipf_(workload.key_count(), options.zipf_exponent),
      total_weight_(std::reduce(options.mix.begin(), options.mix.end())),
      position_(thread) {}

Step Script::next() {
  Step step{next_operation(), 0, options_.value_size.pick(random_.bits()), options_.ttl.pick(random_.bits())};
  if (options_.trace.empty()) {
    step.key = next_key();
    return step;
  }
  const auto& lines = workload_.trace().lines;
  const Trace::Line& line = lines[next_in_turn(lines.size())];
  return {line.operation.value_or(step.operation), line.key, line.size.value_or(step.size),
          line.ttl.value_or(step.ttl)};
}

std::uint64_t Script::next_key() {
  switch (options_.distribution) {
    case Distribution::uniform: return random_.below(workload_.key_count());
    case Distribution::zipf: return zipf_.draw(random_);
    case Distribution::sequential: return next_in_turn(workload_.key_count());
  }
  std::abort();  // Not a valid Distribution.
}

Operation Script::next_operation() {
  std::size_t choice = 0;
  for (std::uint64_t left = random_.below(total_weight_); left >= options_.mix[choice]; ++choice) {
    left -= options_.mix[choice];
  }
  return static_cast<Operation>(choice);
}

std::uint64_t Script::next_in_turn(std::uint64_t count) {
  return std::exchange(position_, position_ + options_.threads) % count;
}

}  // namespace skerry::bench
