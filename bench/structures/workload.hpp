// The papers' workloads: uniform keys from a range.
#pragma once

#include <array>
#include <cstdint>
#include <string>

#include "bench/structures/subject.hpp"

namespace skerry::bench::structures {

inline constexpr std::array<std::string_view, 5> family_names{"tables", "trees", "lists", "sequences", "moves"};
inline std::string_view name_of(Family family) { return family_names[static_cast<std::size_t>(family)]; }

// Percentages. What is left of 100 is moves, half each way.
struct Mix {
  unsigned search = 0;
  unsigned add = 0;
  unsigned remove = 0;

  [[nodiscard]] std::string name() const;
  // How many keys of the range the mix leaves in a set, in the long run. A trial is short, so it starts with these.
  [[nodiscard]] std::uint32_t settled_keys(std::uint32_t range) const;
};

// One thread's operations, which depend on the seed alone.
class Script {
 public:
  Script(Mix mix, std::uint32_t range, std::uint64_t seed);

  std::span<const Operation> next_batch();

 private:
  std::array<Action, 100> actions_;
  std::uint32_t range_;
  std::uint64_t seed_;
  std::uint64_t drawn_ = 0;
  std::array<Operation, batch_size> batch_{};
};

// Adds so many keys from the range in a random order, which keeps an unbalanced tree shallow.
Weight fill(Subject& subject, std::uint32_t range, std::uint32_t count, std::uint64_t seed);
// Removes all that is there.
Weight drain(Subject& subject, std::uint32_t range);

}  // namespace skerry::bench::structures
