#include "bench/load/job_pipeline.hpp"

#include <charconv>

#include "protocol/request_encoder.hpp"

namespace skerry::bench {

using protocol::Command;
using protocol::ReplyPart;
using protocol::Request;
using protocol::Status;
using Kind = ReplyPart::Kind;

void JobPipeline::ask(Clock::time_point due, std::span<protocol::Buffer> outputs) {
  const std::uint64_t job = workload_.jobs().submit();
  pending_.push_back({.due = due, .ticket = job});

  const std::string_view key = workload_.job_key("todo", job, room_);
  const std::string_view id = key.substr(key.size() - job_id_size);
  value_.assign(id).append(workload_.value(id, options_.value_size.pick(script_.random_bits()) - job_id_size));
  const Request request{Command::store, key, {.dialect = options_.dialect}, {.value = value_, .flags = own_flags}};
  insist(protocol::encode_request(request, outputs.front()));
}

std::size_t JobPipeline::listen(std::size_t /*node*/, std::string_view input, Clock::time_point now,
                                protocol::Buffer& output) {
  return for_each_part(options_.dialect, input, [&](const ReplyPart& part) {
    if (pending_.empty()) unexpected(part);
    switch (pending_.front().stage) {
      case Stage::submitting: check_submission(part, output); break;
      case Stage::taking: check_take(part, output); break;
      case Stage::finishing: check_finish(part, now); break;
    }
  });
}

void JobPipeline::check_submission(const ReplyPart& part, protocol::Buffer& output) {
  if (part.kind != Kind::status && part.kind != Kind::error) unexpected(part);
  if (part.status == Status::ok) {
    go_on_to(Stage::taking, output);
    return;
  }
  fail("a job was refused: ", excerpt(part.text));
  workload_.jobs().withdraw(pending_.front().ticket);
  pending_.pop_front();
}

void JobPipeline::check_take(const ReplyPart& part, protocol::Buffer& output) {
  const Pending& request = pending_.front();
  const bool is_list = options_.dialect == protocol::Dialect::text;
  if (part.kind == Kind::error) {
    fail("a take was refused: ", excerpt(part.text));
  } else if (part.kind == Kind::value && !request.has_job) {
    check_job(part);
    if (is_list) return;
  } else if (is_list ? part.kind != Kind::end : part.status != Status::absent) {
    unexpected(part);
  } else if (!request.has_job) {
    fail("a job was lost: there was none for ", workload_.job_key("take", request.ticket, room_));
  }

  // Another program's job stays under its ticket, until the clean-up gives it back.
  if (request.has_job && !request.is_foreign) {
    go_on_to(Stage::finishing, output);
  } else {
    pending_.pop_front();
  }
}

void JobPipeline::check_job(const ReplyPart& part) {
  Pending& request = pending_.front();
  request.has_job = true;
  if (part.flags != own_flags) {
    request.is_foreign = true;
    workload_.jobs().note_foreign_job();
    return;
  }
  const std::string_view id = part.value.substr(0, job_id_size);
  const bool has_id =
      id.size() == job_id_size && std::from_chars(id.begin(), id.end(), request.job, 16).ptr == id.end();
  const bool is_sized = part.value.size() >= options_.value_size.least && part.value.size() <= options_.value_size.most;
  if (!has_id || !is_sized || !workload_.is_intact(id, part.value.substr(job_id_size))) {
    ++tally_.wrong_values;
    fail("a wrong value for ", workload_.job_key("take", request.ticket, room_));
  } else if (!workload_.jobs().take(request.job)) {
    fail("a job was taken twice, or after it was refused: ", workload_.job_key("todo", request.job, room_));
  }
}

void JobPipeline::check_finish(const ReplyPart& part, Clock::time_point now) {
  if (part.kind != Kind::status && part.kind != Kind::error) unexpected(part);
  const Pending& request = pending_.front();
  if (part.kind == Kind::error) {
    fail("a job could not be finished: ", excerpt(part.text));
  } else if (part.status != Status::ok) {
    fail("a lease ended before its job was finished: ", workload_.job_key("take", request.ticket, room_));
  }
  if (!request.failed) {
    workload_.jobs().finish(request.job, request.ticket);
    tally_.latency.record(now - request.due);
    ++tally_.jobs;
  }
  pending_.pop_front();
}

void JobPipeline::fail(std::string_view problem, std::string_view detail) {
  pending_.front().failed = true;
  tally_.count_error(problem, detail);
}

void JobPipeline::go_on_to(Stage stage, protocol::Buffer& output) {
  Pending& next = pending_.emplace_back(pending_.front());
  pending_.pop_front();
  next.stage = stage;
  Request request{Command::remove, workload_.job_key("take", next.ticket, room_), {.dialect = options_.dialect}};
  if (stage == Stage::taking) {
    request.command = Command::get;
    request.options.text = read_flags;
  }
  insist(protocol::encode_request(request, output));
}

}  // namespace skerry::bench
