#include "bench/load/own_queue.hpp"

#include <fmt/format.h>

#include <chrono>
#include <utility>

#include "bench/load/admin_client.hpp"
#include "bench/load/conversation.hpp"

namespace skerry::bench {
namespace {

// A queue refuses an append to a ticket. Anywhere else, an append to a missing key is declined.
bool is_queue(client::Client& client, std::string_view ticket) try {
  client.append(ticket, "");
  return false;
} catch (const client::Error& error) {
  if (error.failure() != client::Failure::refused) throw;
  return true;
}

void send(client::Client& client, client::Batch& batch) {
  if (batch.size() == 0) return;
  for (const client::Result& result : client.run(std::exchange(batch, {}))) {
    if (result.error) throw client::Error(*result.error);
  }
}

}  // namespace

void check_for_queue_namespace(const Options& options, const Workload& workload) {
  for (const Server& server : options.servers) {
    try {
      client::Client client = client_for(options, server.pool.nodes().front());
      KeyRoom room;
      if (is_queue(client, workload.job_key("take", 0, room))) continue;
    } catch (const client::Error& error) {
      throw Failure(fmt::format("server {} failed in the check for a queue: {}", server.label, error.what()));
    }
    throw UsageError(
        fmt::format("{0} has no queue namespace '{1}'. Name one with --prefix, or start skerryd with "
                    "--namespace {1},queue,memory=64m",
                    server.label, options.prefix.substr(0, options.prefix.size() - 1)));
  }
}

void check_for_foreign_jobs(const Options& options, const Workload& workload) {
  if (!workload.jobs().has_met_foreign_job()) return;
  throw UsageError(
      fmt::format("the queue '{}' has a job that skerry-bench did not submit, so the run stops and gives that back",
                  options.queue));
}

// A ticket may hold another program's job, so it is never deleted. Its job is given back, and the run's own jobs are
// then deleted by their IDs, from each state that the namespace's settings may have returned them to.
std::vector<std::string> clean_up_jobs(const Options& options, const Workload& workload, const Server& server) try {
  const JobLedger::Leftovers left = workload.jobs().leftovers();
  client::Client client = client_for(options, server.pool.nodes().front());
  client::Batch batch;
  KeyRoom room;
  for (const std::uint64_t ticket : left.tickets) {
    batch.touch(workload.job_key("take", ticket, room), client::Expiry::after(std::chrono::seconds(0)));
    if (batch.size() >= admin_batch_size) send(client, batch);
  }
  for (const std::uint64_t job : left.jobs) {
    // In this order, since a job moves from `later` to `todo` by itself.
    for (const std::string_view state : {"later", "todo", "dead"}) batch.remove(workload.job_key(state, job, room));
    if (batch.size() >= admin_batch_size) send(client, batch);
  }
  send(client, batch);
  return {};
} catch (const client::Error& error) {
  return {fmt::format("jobs under '{}:' may be left on {}: {}", options.queue, server.label, error.what())};
}

}  // namespace skerry::bench
