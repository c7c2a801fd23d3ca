// `stats queues`: the jobs and waiters of each queue.

#include <fmt/format.h>

#include "server/monitoring/queue_list.hpp"
#include "server/monitoring/report.hpp"

namespace skerry::server {

void report_queues(const Report& report) {
  const QueueList list = QueueList::read_from(report.store);
  for (const storage::QueueStatus& queue : list.queues) {
    const auto add = [&](std::string_view field, std::uint64_t value) {
      report.add(fmt::format("{}:{}", queue.name, field), value);
    };
    for (std::size_t state = 0; state < queue.jobs.size(); ++state)
      add(storage::job_state_names[state], queue.jobs[state]);
    add("waiting", queue.waiting);
    add("oldest_seconds", queue.oldest_seconds);
  }
  if (list.is_truncated) report.add("truncated", 1U);
}

}  // namespace skerry::server
