#include "server/session/session.hpp"

#include <algorithm>

#include "base/heap.hpp"
#include "protocol/encoder.hpp"
#include "server/session/pending_request.hpp"
#include "server/session/watch_task.hpp"

namespace skerry::server {
namespace {

using protocol::Command;
using Step = Dispatcher::Step;

// A turn ends once it has stored so much, or after so many replies or requests, so that one client cannot keep a worker
// from the others for long.
constexpr std::size_t most_stored = std::size_t{1024} * 1024;
// How many requests a step of a Task, or of reclaiming, counts for.
constexpr std::size_t effort_of_step = 512;
// Enough for a reply without its value, though not for a report.
constexpr std::size_t usual_reply_size = 2 * protocol::max_key_size;

// Whether what follows it can only be parsed once it has run.
bool ends_batch(const protocol::Request& request) {
  if (request.command == Command::store) return request.arguments.value_follows;
  return request.options.closes || request.command == Command::authenticate;
}

inline void locate(const protocol::Request& request, const storage::Accessor& store, storage::Key& key) {
  const protocol::CommandTraits& traits = traits_of(request.command);
  key = traits.keyed ? store.locate(request.key) : storage::Key();
  key.changes = traits.keyed && traits.mutates;
}

}  // namespace

Session::Turn Session::take_turn(std::string_view input, Output& output, ReplyLimit limit) {
  Pass pass{.input = input, .output = output, .limit = limit, .stored_at_start = context_.dispatcher.bytes_stored()};
  context_.dispatcher.serve(socket_, waker_);
  missing_input_ = 0;
  Wait wait;
  while (wait.what == Wait::For::nothing) {
    wait = task_ ? run_task(pass) : run_batch(pass);
    if (wait.what != Wait::For::nothing) break;
    if (!task_ && pass.offset == input.size()) {
      wait.what = Wait::For::input;
    } else if (has_had_enough(pass) || is_out_of_time(pass)) {
      wait.what = Wait::For::turn;
    }
  }
  waits_until_.reset();
  // The hold outlasts a turn that has no reply, so a silent change is covered by the next reply.
  if (Journaling* journal = context_.controls.journal)
    journal->extend(hold_, context_.dispatcher.store().take_durability());
  // Replies may have to wait for the client.
  if (task_) task_->end_turn(wait.what == Wait::For::turn && output.empty());
  return {.consumed = pass.offset, .wait = wait};
}

void Session::abandon() {
  task_.reset();
  account_.clear();
}

ConversationState Session::save() const {
  ConversationState state{.parser = parser_.save(), .waits_until = waits_until_};
  if (task_) task_->rewind(state);
  if (login_ != Login::none) state.login = context_.controls.credentials->describe(login_);
  return state;
}

bool Session::restore(const ConversationState& state) {
  using State = protocol::Parser::State;
  protocol::Parser::Saved saved = state.parser;
  if (const Credentials* credentials = context_.controls.credentials) {
    login_ = credentials->find(state.login);
    // One that logged in before must still be a user. One that never had to is not let in halfway through a request.
    if (login_ == Login::none && (saved.admitted || saved.state > State::between_lines)) return false;
  } else {
    saved.admitted = false;
  }
  parser_ = protocol::Parser::restore(saved);
  waits_until_ = state.waits_until;
  if (state.watch && !(context_.controls.grants(protocol::Right::watch) && start_watching(*state.watch))) return false;
  if (saved.state == State::unstarted) return true;
  return saved.state == State::between_packets ? context_.rules.speaks_binary : context_.rules.speaks_text;
}

bool Session::first_key(std::string_view input, storage::Key& key) const {
  protocol::Request& request = context_.entries[0].request;
  protocol::Parser ahead = parser_;
  const bool named = ahead.parse(input, context_.rules, request, context_.scratch[0]).complete &&
                     traits_of(request.command).keyed && !request.options.base64;  // Scratch is about to be used again.
  if (named) locate(request, context_.dispatcher.store(), key);
  return named;
}

bool Session::has_had_enough(const Pass& pass) const {
  return pass.output.size() >= pass.limit.bytes || pass.effort >= context_.requests_per_turn ||
         context_.dispatcher.bytes_stored() - pass.stored_at_start >= most_stored;
}

// The time runs from the end of the first batch, so a turn of one batch reads no clock.
bool Session::is_out_of_time(Pass& pass) const {
  if (!context_.longest_turn) return false;
  const auto now = std::chrono::steady_clock::now();
  if (!pass.deadline) pass.deadline = now + *context_.longest_turn;
  return now >= *pass.deadline;
}

TaskContext Session::task_context(Pass& pass, std::string_view& input) {
  return {.store = context_.dispatcher.store(),
          .held_pages = context_.held_pages,
          .put_off = context_.put_off,
          .account = account_,
          .waker = waker_,
          .output = pass.output,
          .input = input,
          .socket = socket_};
}

// Leaves the entry after the last one marking where the batch ends.
std::size_t Session::parse_batch(Pass& pass) {
  const storage::Accessor& store = context_.dispatcher.store();
  // These are copies, which the compiler need not read again after each write to a Request.
  WorkerContext& context = context_;
  const std::string_view input = pass.input;
  std::size_t offset = pass.offset;
  std::size_t count = 0;
  for (bool more = true; more && count < WorkerContext::batch_size && offset != input.size();) {
    WorkerContext::Entry& entry = context.entries[count];
    entry.parser = parser_;
    entry.offset = offset;
    const protocol::Parsed parsed = parser_.parse({input.data() + offset, input.size() - offset}, context.rules,
                                                  entry.request, context.scratch[count]);
    offset += parsed.consumed;
    if (!parsed.complete) {
      missing_input_ = parsed.missing;
      break;
    }
    locate(entry.request, store, context.keys[count++]);
    more = !ends_batch(entry.request);
  }
  context.entries[count].parser = parser_;
  context.entries[count].offset = pass.offset = offset;
  return count;
}

// How many of the batch's first requests have replies that fit in the limit.
std::size_t Session::count_that_fit(std::size_t count, const Pass& pass) const {
  storage::Accessor& store = context_.dispatcher.store();
  const auto pin = store.pin();
  std::size_t size = pass.output.size();
  for (std::size_t index = 0; index < count; ++index) {
    const protocol::ReplyOptions& options = context_.entries[index].request.options;
    const storage::Key& key = context_.keys[index];
    const storage::Item* item = options.with_value && !key.text.empty() ? store.inspect(key).item : nullptr;
    if (item != nullptr) size += item->value_size();
    context_.next_value_on_flash = item != nullptr ? item->place().size() : 0;
    if (item != nullptr || !options.quiet) size += usual_reply_size;
    if (size > pass.limit.bytes) return index;
  }
  return count;
}

Wait Session::run_batch(Pass& pass) {
  std::size_t count = parse_batch(pass);
  if (count == 0) return {.what = Wait::For::input};
  if (pass.limit.is_strict) [[unlikely]] {
    count = count_that_fit(count, pass);
    resume_at(count, pass);
    if (count == 0) return {.what = pass.output.empty() ? Wait::For::output : Wait::For::turn};
  }
  const protocol::Request& last = context_.entries[count - 1].request;
  const bool uploads = last.command == Command::store && last.arguments.value_follows;
  const std::size_t runnable = count - (uploads ? 1 : 0);

  const auto [done, step] = execute(runnable, pass);
  if (done < runnable) return after(step, done, pass);
  context_.dispatcher.store().replenish();
  if (uploads) return start_pending(count - 1, pass);
  if (!last.options.closes) return {};
  has_quit_ = last.command == Command::quit;
  return {.what = Wait::For::closed};
}

inline Session::Executed Session::execute(std::size_t count, Pass& pass) {
  WorkerContext& context = context_;
  Dispatcher& dispatcher = context.dispatcher;
  Output& output = pass.output;
  Sampler::BatchTimer timer(context.sampler, {context.keys.data(), count});
  const auto pin = dispatcher.store().pin();
  if (count > 1) dispatcher.store().prefetch({context.keys.data(), count});
  // It does one request in any case, so that every turn makes progress.
  const std::size_t effort_left = context.requests_per_turn - std::min(pass.effort, context.requests_per_turn - 1);
  const std::size_t end = std::min(count, effort_left);
  const std::size_t most_replied = pass.limit.bytes;
  const std::size_t most_stored_ever = pass.stored_at_start + most_stored;
  Executed executed;
  const auto execute_each = [&](auto execute_one) {
    while (executed.count < end) {
      executed.step = execute_one(context.entries[executed.count].request, context.keys[executed.count]);
      if (executed.step != Step::done) break;
      ++executed.count;
      if (output.size() >= most_replied || dispatcher.bytes_stored() >= most_stored_ever) break;
    }
  };
  if (dispatcher.is_watched()) [[unlikely]] {
    execute_each(
        [&](const auto& request, const auto& key) { return dispatcher.execute_watched(request, key, output); });
  } else {
    execute_each([&](const auto& request, const auto& key) { return dispatcher.execute(request, key, output); });
  }
  pass.effort += executed.count;
  timer.served_first(executed.count);
  return executed;
}

// The batch stopped at this entry.
Wait Session::after(Step step, std::size_t index, Pass& pass) {
  Dispatcher& dispatcher = context_.dispatcher;
  pass.effort += effort_of_step;
  if (step == Step::needs_room) return make_room_for(index, pass);
  dispatcher.store().replenish();
  // If the entry before was done, this one has not been tried.
  resume_at(step == Step::done ? index : index + 1, pass);
  if (step == Step::unfinished || step == Step::waits || step == Step::loads) return start_pending(index, pass);
  if (step == Step::started) task_ = dispatcher.take_task();
  if (step == Step::watches) answer_watch(context_.entries[index].request, pass.output);
  if (step == Step::admitted) {
    parser_.admit();
    login_ = dispatcher.login();
  }
  return conclude(step);
}

// The request stays in the input and is parsed again. That needs no heap, and a full cache comes this way often.
Wait Session::make_room_for(std::size_t index, Pass& pass) {
  context_.copy.finish();
  std::string_view no_input;
  if (const std::optional<Wait> wait = task_context(pass, no_input).make_room()) {
    resume_at(index, pass);
    return *wait;
  }
  resume_at(index + 1, pass);
  const auto pin = context_.dispatcher.store().pin();
  return conclude(context_.dispatcher.refuse(context_.entries[index].request, context_.keys[index], pass.output));
}

Wait Session::conclude(Step step) {
  if (step == Step::ends_line) parser_.skip_line();
  return {.what = step == Step::hangs_up ? Wait::For::closed : Wait::For::nothing};
}

void Session::resume_at(std::size_t index, Pass& pass) {
  parser_ = context_.entries[index].parser;
  pass.offset = context_.entries[index].offset;
}

Wait Session::start_pending(std::size_t index, Pass& pass) {
  const protocol::Request& request = context_.entries[index].request;
  const std::size_t offset = context_.entries[index].offset;
  const PendingRequest::Origin origin{.parser = context_.entries[index].parser,
                                      .bytes = pass.input.substr(offset, context_.entries[index + 1].offset - offset),
                                      .waits_until = offset == 0 ? waits_until_ : std::nullopt};
  if (heap_allows([&] { task_ = std::make_unique<PendingRequest>(request, origin, context_, parser_); })) return {};
  context_.copy.finish();
  if (request.command == Command::store && request.arguments.value_follows)
    parser_.skip(request.arguments.value_size + protocol::Parser::terminator_size(request));
  return conclude(context_.dispatcher.refuse_for_heap(request, pass.output));
}

[[gnu::noinline]] void Session::answer_watch(const protocol::Request& request, Output& output) {
  const WatchFilter filter{.kinds = static_cast<protocol::WatchKinds>(request.arguments.number),
                           .prefix = {request.key.data(), request.key.size()}};
  protocol::Reply reply = protocol::heap_exhausted;
  heap_allows(
      [&] { reply = start_watching(filter) ? protocol::Reply() : error_reply(protocol::Error::too_many_watchers); });
  protocol::encode(request, reply, output.buffer());
}

bool Session::start_watching(const WatchFilter& filter) {
  std::unique_ptr<Watcher> watcher = context_.controls.watching.watchers().add(filter, waker_);
  if (watcher) task_ = std::make_unique<WatchTask>(std::move(watcher));
  return has_task();
}

Wait Session::run_task(Pass& pass) {
  std::string_view input = pass.input.substr(pass.offset);
  const Wait wait = task_->step(task_context(pass, input));
  pass.offset = pass.input.size() - input.size();
  if (wait.what == Wait::For::input) return wait;
  if (wait.what == Wait::For::nothing || wait.what == Wait::For::closed) {
    // Null, unless it was a request that had to wait before it could start a Task of its own.
    task_ = context_.dispatcher.take_task();
    account_.upload.unreserve();
  } else {
    pass.effort += effort_of_step;
  }
  context_.dispatcher.store().replenish();
  return wait.what == Wait::For::turn ? Wait{} : wait;
}

}  // namespace skerry::server
