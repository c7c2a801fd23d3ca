// Keeps a run from evicting items that are not its own.
//
// Before the run, it estimates whether the keys fit beside those items. An estimate can be wrong, and other clients go
// on writing, so during the run it also watches the nodes that have such items.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/workload.hpp"
#include "client/client.hpp"

namespace skerry::bench {

class EvictionGuard {
 public:
  // Throws a UsageError if the run does not fit or a node will not say, and a Failure if one cannot be reached.
  EvictionGuard(const Options& options, const Workload& workload);

  // Throws a UsageError if evictions have begun among other clients' items.
  void check();

 private:
  struct Watch {
    client::Client client;
    std::string budget;
    std::uint64_t evictions;  // Before the run.
  };

  void admit(const Options& options, const Workload& workload, const client::Pool& pool, std::size_t node);

  std::vector<Watch> watches_;
};

}  // namespace skerry::bench
