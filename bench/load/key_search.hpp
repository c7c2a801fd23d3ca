// Finds the items that one node already holds under a run's keys.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>

#include "bench/load/options.hpp"
#include "bench/load/workload.hpp"
#include "client/client.hpp"

namespace skerry::bench {

struct KeySearch {
  using Filter = std::function<bool(std::uint64_t number)>;
  using Visit = std::function<void(const client::Item&)>;

  // Visits each item under a key whose number is wanted, and each that a claim of the run could take, once.
  // Throws a client::Error.
  void run(const Filter& is_wanted, const Visit& visit) const;

  const Options& options;
  const Workload& workload;
  const client::Pool& pool;
  std::size_t node;
  client::Client& connection;  // To that node alone.
};

}  // namespace skerry::bench
