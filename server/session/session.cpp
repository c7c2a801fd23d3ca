#include "server/session/session.hpp"

#include "base/heap.hpp"

namespace skerry::server {
namespace {

using protocol::Command;
using Step = Dispatcher::Step;

// A turn ends at the first of these or after so many requests, so that one client cannot keep a worker from the others
// for long.
constexpr std::size_t most_output = std::size_t{128} * 1024;
constexpr std::size_t most_stored = std::size_t{1024} * 1024;
// What a slice of a Job, or of reclaiming, counts for.
constexpr std::size_t effort_of_slice = 512;

// Whether what follows it can only be parsed once it has run.
bool ends_batch(const protocol::Request& request) {
  if (request.command == Command::store) return request.arguments.value_follows;
  return request.options.closes || request.command == Command::authenticate;
}

storage::Key key_of(const protocol::Request& request, const storage::Accessor& store) {
  if (!names_key(request.command)) return {};
  storage::Key key = store.locate(request.key);
  key.changes = request.command >= Command::store;
  return key;
}

std::optional<Session::Next> verdict_after(Step step) {
  return step == Step::hangs_up ? std::optional(Session::Next::close) : std::nullopt;
}

}  // namespace

WorkerContext::WorkerContext(storage::Store& store, Statistics& shared_statistics, const Controls& shared_controls,
                             ConnectionBudget& budget, HeldPages& held, std::size_t number)
    : worker(number),
      statistics(shared_statistics),
      controls(shared_controls),
      connection_budget(budget),
      held_pages(held),
      traffic(statistics.traffic(worker)),
      dispatcher(store, statistics, controls, worker),
      sampler(statistics, worker),
      rules{.max_value_size = controls.settings.store.max_item_size,
            .speaks_text = controls.settings.protocols != config::Protocols::binary,
            .speaks_binary = controls.settings.protocols != config::Protocols::text,
            .needs_login = controls.credentials != nullptr},
      requests_per_turn(controls.settings.requests_per_turn.value_or(config::default_requests_per_turn)) {}

// No request starts once there is most_output. The last adds its lines, whole pages, and under a page of other bytes.
Output WorkerContext::make_output() const {
  Output output;
  output.reserve(most_output + storage::page_size + 4 * protocol::max_line_size,
                 (most_output + rules.max_value_size) / storage::page_size);
  return output;
}

Session::Turn Session::take_turn(std::string_view input, Output& output) {
  Pass pass{.input = input, .output = output, .stored_at_start = context_.dispatcher.bytes_stored()};
  storage::Accessor& store = context_.dispatcher.store();
  context_.dispatcher.serve(socket_);
  store.copy_with(&copy_);
  Verdict verdict;
  while (!verdict) {
    verdict = job_ ? run_job(pass) : upload_ ? run_upload(pass) : run_batch(pass);
    if (!verdict && !job_ && !upload_ && pass.offset == input.size()) verdict = Next::read;
    if (!verdict && (has_had_enough(pass) || is_out_of_time(pass))) verdict = Next::yield;
  }
  store.copy_with(nullptr);
  // Replies may have to wait for the client.
  copy_.end_turn(verdict == Next::yield && output.empty());
  return {.consumed = pass.offset, .next = *verdict};
}

std::optional<storage::Key> Session::first_key(std::string_view input) const {
  if (input.empty() || upload_) return std::nullopt;
  protocol::Request& request = context_.entries[0].request;
  protocol::Parser ahead = parser_;
  const bool named = ahead.parse(input, context_.rules, request, context_.scratch[0]).complete &&
                     names_key(request.command) && !request.options.base64;  // Scratch is about to be used again.
  return named ? std::optional(key_of(request, context_.dispatcher.store())) : std::nullopt;
}

bool Session::has_had_enough(const Pass& pass) const {
  return pass.output.size() >= most_output || pass.effort >= context_.requests_per_turn ||
         context_.dispatcher.bytes_stored() - pass.stored_at_start >= most_stored;
}

// The time runs from the end of the first batch, so a turn of one batch reads no clock.
bool Session::is_out_of_time(Pass& pass) const {
  if (!context_.longest_turn) return false;
  const auto now = std::chrono::steady_clock::now();
  if (!pass.deadline) pass.deadline = now + *context_.longest_turn;
  return now >= *pass.deadline;
}

storage::Room Session::make_room() {
  storage::Accessor& store = context_.dispatcher.store();
  const storage::Budget* budget = store.short_budget();
  return budget == nullptr ? storage::Room::none : allow_for_loans(store.make_room(), *budget);
}

storage::Room Session::allow_for_loans(storage::Room room, const storage::Budget& budget) const {
  const bool may_come = room == storage::Room::none && context_.held_pages.worth_waiting_for(budget);
  return may_come ? storage::Room::soon : room;
}

// Leaves the entry after the last one marking where the batch ends.
std::size_t Session::parse_batch(Pass& pass) {
  const storage::Accessor& store = context_.dispatcher.store();
  std::size_t count = 0;
  for (bool more = true;; ++count) {
    WorkerContext::Entry& entry = context_.entries[count];
    entry.parser = parser_;
    entry.offset = pass.offset;
    if (!more || count == WorkerContext::batch_size || pass.offset == pass.input.size()) return count;
    const protocol::Parsed parsed =
        parser_.parse(pass.input.substr(pass.offset), context_.rules, entry.request, context_.scratch[count]);
    pass.offset += parsed.consumed;
    if (!parsed.complete) {
      entry.parser = parser_;
      entry.offset = pass.offset;
      return count;
    }
    context_.keys[count] = key_of(entry.request, store);
    more = !ends_batch(entry.request);
  }
}

Session::Verdict Session::run_batch(Pass& pass) {
  const std::size_t count = parse_batch(pass);
  if (count == 0) return Next::read;
  const protocol::Request& last = context_.entries[count - 1].request;
  const bool uploads = last.command == Command::store && last.arguments.value_follows;
  const std::size_t runnable = count - (uploads ? 1 : 0);

  Dispatcher& dispatcher = context_.dispatcher;
  Sampler::BatchTimer timer(context_.sampler, {context_.keys.data(), runnable});
  std::size_t index = 0;
  Step step = Step::done;
  {
    const auto pin = dispatcher.store().pin();
    if (runnable > 1) dispatcher.store().prefetch({context_.keys.data(), runnable});
    for (; index < runnable && (index == 0 || !has_had_enough(pass)); ++index) {
      step = dispatcher.execute(context_.entries[index].request, context_.keys[index], pass.output);
      if (step != Step::done) break;
      ++pass.effort;
    }
  }
  timer.served_first(index);
  if (index < runnable) return after(step, index, pass);
  dispatcher.store().replenish();
  if (uploads) return start_upload(last, pass);
  return last.options.closes ? Verdict(Next::close) : std::nullopt;
}

// The batch stopped at this entry.
Session::Verdict Session::after(Step step, std::size_t index, Pass& pass) {
  Dispatcher& dispatcher = context_.dispatcher;
  pass.effort += effort_of_slice;
  resume_at(index, pass);
  if (step == Step::started) {
    job_ = dispatcher.take_job();
    resume_at(index + 1, pass);
  } else if (step == Step::admitted) {
    resume_at(index + 1, pass);
    parser_.admit();
    login_ = dispatcher.login();
  } else if (step == Step::needs_room) {
    const storage::Room room = make_room();
    if (room == storage::Room::soon) return Next::wait;
    if (room == storage::Room::none) {
      const auto pin = dispatcher.store().pin();
      step = dispatcher.refuse(context_.entries[index].request, context_.keys[index], pass.output);
      resume_at(index + 1, pass);
    }
    return verdict_after(step);
  }
  dispatcher.store().replenish();
  return verdict_after(step);
}

void Session::resume_at(std::size_t index, Pass& pass) {
  parser_ = context_.entries[index].parser;
  pass.offset = context_.entries[index].offset;
}

Session::Verdict Session::start_upload(const protocol::Request& head, Pass& pass) {
  Dispatcher& dispatcher = context_.dispatcher;
  if (heap_allows([&] { upload_ = std::make_unique<Upload>(head, dispatcher.store()); })) return std::nullopt;
  parser_.skip(head.arguments.value_size + protocol::Parser::terminator_size(head));
  return verdict_after(dispatcher.refuse_for_heap(head, pass.output));
}

Session::Verdict Session::run_upload(Pass& pass) {
  Dispatcher& dispatcher = context_.dispatcher;
  storage::Accessor& store = dispatcher.store();
  Upload& upload = *upload_;
  const std::size_t terminator_size = protocol::Parser::terminator_size(upload.request);
  const std::string_view offered = pass.input.substr(pass.offset, upload.missing);
  const std::size_t taken = upload.value.add(offered);
  pass.offset += taken;
  upload.missing -= taken;

  storage::Room room = storage::Room::made;
  if (taken < offered.size()) {
    room = allow_for_loans(store.make_room(upload.key, upload.request.arguments.value_size), upload.value.budget());
  } else if (upload.missing > 0 || pass.input.size() - pass.offset < terminator_size) {
    return Next::read;
  } else {
    protocol::Parser::finish_value(upload.request, pass.input.substr(pass.offset, terminator_size));
    const storage::Value value = upload.value.value();
    const auto execute = [&] {
      Sampler::BatchTimer timer(context_.sampler, {&upload.key, 1});
      const auto pin = store.pin();
      const Step step = dispatcher.execute(upload.request, upload.key, pass.output, &value);
      timer.served_first(step == Step::done ? 1 : 0);
      return step;
    };
    const Step step = execute();
    if (step == Step::done || step == Step::hangs_up) {
      pass.offset += terminator_size;
      upload_.reset();
      store.replenish();
      return verdict_after(step);
    }
    if (step == Step::needs_room) {
      room = make_room();
    } else {
      store.replenish();
    }
  }

  pass.effort += effort_of_slice;
  if (room == storage::Room::soon) return Next::wait;
  if (room == storage::Room::made) return std::nullopt;
  const auto pin = store.pin();
  const Step step = dispatcher.refuse(upload.request, upload.key, pass.output);
  parser_.skip(upload.missing + terminator_size);
  upload_.reset();
  return verdict_after(step);
}

Session::Verdict Session::run_job(Pass& pass) {
  storage::Accessor& store = context_.dispatcher.store();
  const Job::Progress progress = job_->step(store, pass.output);
  store.replenish();
  pass.effort += effort_of_slice;
  if (progress == Job::Progress::done) job_.reset();
  if (progress == Job::Progress::saving) return Next::save;
  return progress == Job::Progress::waiting ? Verdict(Next::wait) : std::nullopt;
}

}  // namespace skerry::server
