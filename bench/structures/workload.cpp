#include "bench/structures/workload.hpp"

#include <fmt/format.h>
#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>
#include <random>

namespace skerry::bench::structures {
namespace {

std::vector<Operation> on_every_key(std::uint32_t range, Action action) {
  std::vector<Operation> operations(range);
  for (std::uint32_t key = 0; key < range; ++key) operations[key] = {.key = key, .action = action};
  return operations;
}

Tally perform_on_each_copy(Subject& subject, std::span<const Operation> operations) {
  Tally tally;
  for (std::size_t copy = 0; copy < subject.copies(); ++copy) {
    for (std::size_t done = 0; done < operations.size(); done += batch_size) {
      tally += subject.perform(copy, operations.subspan(done, std::min(batch_size, operations.size() - done)));
    }
  }
  return tally;
}

}  // namespace

std::string Mix::name() const {
  return search + add + remove == 0 ? "move" : fmt::format("{}/{}/{}", search, add, remove);
}

std::uint32_t Mix::settled_keys(std::uint32_t range) const {
  if (add + remove == 0) return search == 0 ? range : range / 2;
  return range * add / (add + remove);
}

Script::Script(Mix mix, std::uint32_t range, std::uint64_t seed) : range_(range), seed_(seed) {
  for (std::size_t i = 0; i < actions_.size(); ++i) actions_[i] = i % 2 == 0 ? Action::move_there : Action::move_back;
  Action* next = std::fill_n(actions_.data(), mix.search, Action::search);
  std::fill_n(std::fill_n(next, mix.add, Action::add), mix.remove, Action::remove);
}

std::span<const Operation> Script::next_batch() {
  for (Operation& operation : batch_) {
    ++drawn_;
    const std::uint64_t bits = XXH3_64bits_withSeed(&drawn_, sizeof drawn_, seed_);
    operation = {.key = static_cast<std::uint32_t>((bits >> 32) * range_ >> 32),
                 .action = actions_[(bits & UINT32_MAX) * actions_.size() >> 32]};
  }
  return batch_;
}

Weight fill(Subject& subject, std::uint32_t range, std::uint32_t count, std::uint64_t seed) {
  std::vector<Operation> adds = on_every_key(range, Action::add);
  std::ranges::shuffle(adds, std::mt19937_64(seed));
  return perform_on_each_copy(subject, std::span(adds).first(count)).gained;
}

Weight drain(Subject& subject, std::uint32_t range) {
  const std::vector<Operation> removals = on_every_key(range, Action::remove);
  // A queue or a stack may hold more than one of each key.
  for (Weight weight = 0;;) {
    const Tally tally = perform_on_each_copy(subject, removals);
    weight -= tally.gained;
    if (tally.succeeded == 0) return weight;
  }
}

}  // namespace skerry::bench::structures
