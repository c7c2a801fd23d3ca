// One turn of load on one server, from all threads.
#pragma once

#include <functional>
#include <span>
#include <string_view>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/result.hpp"
#include "bench/load/server_meter.hpp"
#include "bench/load/workload.hpp"

namespace skerry::bench {

// Called before a round, and ten times a second during it. What it throws ends the round, and is passed on.
using Check = std::function<void()>;

// One for each thread. They outlive a round, so that the next goes on where it stopped.
std::vector<Script> make_scripts(const Options& options, const Workload& workload);

// Shows its progress on standard error, under the name of the `stage`. Throws a Failure that names the server.
// A `meter` is read while all connections are open, so that their handshakes and logins do not count.
Result run_round(const Options& options, const Workload& workload, const Server& server, std::span<Script> scripts,
                 std::string_view stage, const Check& check, ServerMeter* meter = nullptr);

// Stores every key once.
Tally preload(const Options& options, const Workload& workload, const Server& server, const Check& check);

// Sends the scripts' first requests at full speed. Their number is fixed, so a faster server gets no warmer cache.
Tally warm_up(const Options& options, const Workload& workload, const Server& server, std::span<Script> scripts,
              const Check& check);

}  // namespace skerry::bench
