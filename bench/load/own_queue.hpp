// The queue that the queue workload makes up for itself: checks it before a run, and empties it afterwards.
#pragma once

#include <string>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/workload.hpp"

namespace skerry::bench {

// Stores nothing. Throws a UsageError unless --prefix names a queue namespace on every server, and a Failure if one
// cannot be reached.
void check_for_queue_namespace(const Options& options, const Workload& workload);

// Throws a UsageError if the run has taken a job that it did not submit.
void check_for_foreign_jobs(const Options& options, const Workload& workload);

// Deletes the run's unfinished jobs, and gives back any others that it holds. Returns a message if some may be left.
std::vector<std::string> clean_up_jobs(const Options& options, const Workload& workload, const Server& server);

}  // namespace skerry::bench
