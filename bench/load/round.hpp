// One turn of load on one server, from all threads.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/tally.hpp"
#include "bench/load/workload.hpp"

namespace skerry::bench {

// One for each thread. They outlive a round, so that the next goes on where it stopped.
std::vector<Script> make_scripts(const Options& options, const Workload& workload);

// Shows its progress on standard error, under the name of the `stage`. Throws a Failure that names the server.
Result run_round(const Options& options, const Workload& workload, const Server& server, std::span<Script> scripts,
                 std::string_view stage);

// Stores every key once.
Tally preload(const Options& options, const Workload& workload, const Server& server);

}  // namespace skerry::bench
