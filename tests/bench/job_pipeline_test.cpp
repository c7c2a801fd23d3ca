#include "bench/load/job_pipeline.hpp"

#include <fmt/format.h>

#include <string>
#include <vector>

#include "tests/support/catch.hpp"

namespace skerry::bench {
namespace {

// Plays the server's part, so that it can break the promises that a real one keeps.
struct PlayedQueue {
  // Returns the job that was submitted.
  std::string submit() {
    out[0].clear();
    pipeline.ask({}, out);
    const std::string_view request = out[0].view();
    std::string job(request.substr(request.find('\n') + 1, options.value_size.least));
    answer("STORED\r\n");
    return job;
  }

  // Returns the request that the reply leads to.
  std::string answer(const std::string& reply) {
    out[0].clear();
    REQUIRE(pipeline.listen(0, reply, Clock::time_point(std::chrono::milliseconds(7)), out[0]) == reply.size());
    return std::string(out[0].view());
  }

  std::string hand_out(const std::string& job, std::uint32_t flags = own_flags) {
    return answer(fmt::format("VALUE ticket {} {}\r\n{}\r\nEND\r\n", flags, job.size(), job));
  }

  const Options options{.servers = {}, .trace = {}, .queue = "jobs:q", .json = {}, .html = {}};
  const Workload workload{options};
  Script script{options, workload, 0};
  Tally tally;
  JobPipeline pipeline{options, workload, script, tally};
  std::vector<protocol::Buffer> out = std::vector<protocol::Buffer>(1);
};

TEST_CASE_METHOD(PlayedQueue, "a job counts once it is finished, and is timed from its submission", "[bench]") {
  CHECK(hand_out(submit()) == "delete jobs:q:take:0000000000000000\r\n");
  CHECK(tally.operations() == 0);
  answer("DELETED\r\n");
  CHECK((tally.operations() == 1 && tally.errors == 0 && pipeline.in_flight() == 0));
  CHECK(tally.latency.microseconds_at(0.5) >= 7000);
  CHECK((workload.jobs().leftovers().jobs.empty() && workload.jobs().leftovers().tickets.empty()));
}

TEST_CASE_METHOD(PlayedQueue, "a job that is handed out twice is an error", "[bench]") {
  const std::string job = submit();
  hand_out(job);
  answer("DELETED\r\n");
  submit();
  hand_out(job);
  answer("DELETED\r\n");
  CHECK((tally.jobs == 1 && tally.errors == 1));
  CHECK(tally.first_error.starts_with("a job was taken twice"));
  CHECK(workload.jobs().leftovers().jobs == std::vector<std::uint64_t>{1});
}

TEST_CASE_METHOD(PlayedQueue, "a take that finds no job is an error", "[bench]") {
  submit();
  CHECK(answer("END\r\n").empty());
  CHECK((tally.jobs == 0 && tally.first_error.starts_with("a job was lost") && pipeline.in_flight() == 0));
}

TEST_CASE_METHOD(PlayedQueue, "a job with a byte changed or missing is an error", "[bench]") {
  std::string job = submit();
  SECTION("in its ID") { job[job_id_size - 1] ^= 1; }
  SECTION("at its end") { job.back() ^= 1; }
  SECTION("cut to its ID") { job.resize(job_id_size); }
  SECTION("empty") { job.clear(); }
  hand_out(job);
  answer("DELETED\r\n");
  CHECK((tally.jobs == 0 && tally.wrong_values == 1));
}

TEST_CASE_METHOD(PlayedQueue, "a job whose lease has ended does not count", "[bench]") {
  hand_out(submit());
  answer("NOT_FOUND\r\n");
  CHECK((tally.jobs == 0 && tally.first_error.starts_with("a lease ended")));
  CHECK(workload.jobs().leftovers().jobs.size() == 1);
}

TEST_CASE_METHOD(PlayedQueue, "another program's job is never finished", "[bench]") {
  CHECK(hand_out(submit(), 0).empty());
  CHECK((workload.jobs().has_met_foreign_job() && pipeline.in_flight() == 0));
}

}  // namespace
}  // namespace skerry::bench
