// Runs one job on several threads at once.
#pragma once

#include <cstddef>
#include <future>
#include <vector>

namespace skerry::storage::snapshot {

// Calls `job` with each number below `count`, and 0 on this thread. Once all have ended, it throws what any of them
// has.
template <class Job>
void in_parallel(std::size_t count, Job job) {
  std::vector<std::future<void>> others;
  others.reserve(count);
  for (std::size_t number = 1; number < count; ++number) others.push_back(std::async(std::launch::async, job, number));
  job(0);
  for (std::future<void>& other : others) other.get();
}

}  // namespace skerry::storage::snapshot
