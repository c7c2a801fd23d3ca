#include "server/session/pending_request.hpp"

#include <algorithm>
#include <tuple>
#include <utility>

#include "base/heap.hpp"
#include "server/os/socket_buffers.hpp"

namespace skerry::server {
namespace {

constexpr Wait another_step{.what = Wait::For::turn};

// A wait for nothing would say that the Task has ended.
std::optional<Wait> or_another_step(std::optional<Wait> wait) {
  return wait && wait->what == Wait::For::nothing ? another_step : wait;
}

// A plain get has none, and its Request still holds those of an earlier one.
const protocol::Arguments& arguments_of(const protocol::Request& request) {
  static constexpr protocol::Arguments none;
  return request.command == protocol::Command::get ? none : request.arguments;
}

}  // namespace

PendingRequest::PendingRequest(const protocol::Request& request, const Origin& origin, WorkerContext& worker,
                               protocol::Parser& parser)
    : worker_(worker),
      parser_(parser),
      parser_before_(origin.parser),
      origin_bytes_(origin.bytes),
      waits_until_(origin.waits_until),
      key_text_(request.key),
      target_text_(arguments_of(request).target),
      value_text_(arguments_of(request).value),
      flags_text_(request.options.text),
      request_(request),
      key_(traits_of(request.command).keyed ? worker.dispatcher.store().locate(key_text_) : storage::Key()),
      copy_(std::exchange(worker.copy, {})) {
  request_.key = key_text_;
  request_.arguments = arguments_of(request);
  request_.arguments.target = target_text_;
  request_.arguments.value = value_text_;
  request_.options.text = flags_text_;
  if (!request_.arguments.value_follows) return;
  upload_ = worker.dispatcher.store().start_upload(key_);
  missing_value_ = request.arguments.value_size;
  missing_terminator_ = protocol::Parser::terminator_size(request);
}

Wait PendingRequest::step(const TaskContext& context) {
  std::optional<Wait> wait = missing_input() > 0 ? receive_value(context) : Wait{};
  if (load_) wait = finish_loading(context);
  if (wait && wait->what == Wait::For::nothing) wait = execute(context);
  return wait ? *wait : refuse(context);
}

void PendingRequest::add_usage_to(ConnectionUsage& usage) const {
  usage.requests += origin_bytes_.size() + value_text_.size() + (load_ ? load_->place().size() : 0);
  if (!upload_ || upload_->footprint() == 0) return;
  usage.upload = upload_->footprint();
  usage.note_pages_of(upload_->budget());
}

void PendingRequest::rewind(ConversationState& state) const {
  state.parser = parser_before_.save();
  state.waits_until = item_wait_ ? item_wait_->ends_at() : waits_until_;
  state.input = origin_bytes_;
  if (!upload_) return;
  for (const std::string_view piece : upload_->value().pieces()) state.input += piece;
  // A wrong terminator would have ended the request.
  if (missing_input() == 0) state.input.append("\r\n", protocol::Parser::terminator_size(request_));
}

// Only once the value has begun, since its pages have then been reserved.
std::span<std::span<char>> PendingRequest::room_for_value(storage::ValueBuilder::Places& places) {
  if (missing_value_ == 0 || missing_value_ == request_.arguments.value_size) return {};
  const std::size_t size = std::min(missing_value_, places.size() * storage::page_size);
  // If this makes too little room, step() will wait for some.
  std::ignore = worker_.dispatcher.store().make_room(key_, request_.arguments.value_size, size);
  return upload_->reserve(size, places);  // NOLINT(bugprone-unchecked-optional-access): it misses a value
}

void PendingRequest::note_value_received(std::size_t count) {
  upload_->commit(count);  // NOLINT(bugprone-unchecked-optional-access): it has given room
  missing_value_ -= count;
}

// A client that is quick need not wait behind those that are slow. Its socket shows which it is.
bool PendingRequest::reserve_pages(const TaskContext& context) const {
  Permit& permit = context.account.upload;
  if (permit.is_empty()) permit.move_to(context.held_pages.uploads(upload_->budget()));  // NOLINT(bugprone-unchecked-*)
  const std::size_t pages = (missing_value_ + storage::page_size - 1) / storage::page_size;
  if (permit.reserve(pages * storage::page_size)) return true;
  const std::size_t arrived = context.input.size() + unread_bytes(context.socket);
  if (arrived >= missing_input()) return permit.pass_line(Permit::Quickness::certain);
  return arrived >= storage::page_size && permit.pass_line(Permit::Quickness::likely);
}

std::optional<Wait> PendingRequest::receive_value(const TaskContext& context) {
  storage::ValueBuilder& upload = *upload_;  // Only an upload misses input.
  const std::size_t size = request_.arguments.value_size;
  if (missing_value_ == size) {
    if (size > upload.budget().capacity(storage::Priority::ordinary)) return std::nullopt;
    if (!reserve_pages(context)) return Wait{.what = Wait::For::connection_memory};
  }

  const std::string_view offered = context.input.substr(0, missing_value_);
  const std::size_t taken = upload.add(offered);
  context.input.remove_prefix(taken);
  missing_value_ -= taken;
  if (taken < offered.size()) return or_another_step(context.make_room(key_, size, upload.budget()));
  if (missing_value_ > 0 || context.input.size() < missing_terminator_) return Wait{.what = Wait::For::input};

  protocol::Parser::finish_value(request_, context.input.substr(0, missing_terminator_));
  context.input.remove_prefix(std::exchange(missing_terminator_, 0));
  return Wait{};
}

std::optional<Wait> PendingRequest::execute(const TaskContext& context) {
  using Step = Dispatcher::Step;
  if (item_wait_) {
    // A job that went to a client which has gone would lie idle until its lease ran out.
    if (has_stopped_sending(context.socket)) return conclude(worker_.dispatcher.miss(request_, context.output));
    if (item_wait_->has_run_out()) request_.options.never_waits = true;
    item_wait_->before_look();
  }
  const std::size_t taken_before = worker_.dispatcher.items_taken();
  const Step step = dispatch(context);
  if (step == Step::waits) return item_wait_ ? item_wait_->after_finding_nothing() : start_waiting(context);
  if (step == Step::loads) return load_ ? another_step : Wait{.what = Wait::For::connection_memory};
  if (step == Step::needs_room || step == Step::unfinished) {
    if (item_wait_) item_wait_->after_delay();
    return step == Step::needs_room ? or_another_step(context.make_room()) : another_step;
  }
  if (item_wait_ && worker_.dispatcher.items_taken() != taken_before) item_wait_->after_taking();
  return conclude(step);
}

Dispatcher::Step PendingRequest::dispatch(const TaskContext& context) {
  const storage::Value value = upload_ ? upload_->value() : storage::Value();
  Sampler::BatchTimer timer(worker_.sampler, {&key_, 1});
  const auto pin = context.store.pin();
  context.store.copy_with(&copy_);
  Dispatcher& dispatcher = worker_.dispatcher;
  const storage::Value* uploaded = upload_ ? &value : nullptr;
  const Dispatcher::Step step = dispatcher.is_watched()
                                    ? dispatcher.execute_watched(request_, key_, context.output, uploaded)
                                    : dispatcher.execute(request_, key_, context.output, uploaded);
  context.store.copy_with(&worker_.copy);
  timer.served_first(step == Dispatcher::Step::done ? 1 : 0);
  if (step != Dispatcher::Step::loads || start_loading(context)) return step;
  return worker_.dispatcher.refuse_for_heap(request_, context.output);
}

// It waits its turn as an upload does, since it too ends in a large store. An upload has had its turn already.
bool PendingRequest::start_loading(const TaskContext& context) {
  const storage::Item& stub = worker_.dispatcher.needed_stub();
  return heap_allows([&] {
    Permit& permit = context.account.upload;
    if (!upload_ && permit.is_empty())
      permit.move_to(context.held_pages.uploads(context.store.start_upload(context.store.locate(stub.key())).budget()));
    if (upload_ || permit.reserve(stub.value_size())) load_.emplace(*worker_.controls.flash, stub, context.waker);
  });
}

std::optional<Wait> PendingRequest::finish_loading(const TaskContext& context) {
  FlashLoad& load = *load_;  // NOLINT(bugprone-unchecked-optional-access): step() has checked
  const FlashLoad::Result result = load.result(context.store);
  if (result == FlashLoad::Result::would_wait) return wait_for_flash;
  storage::Outcome outcome = storage::Outcome::absent;
  const bool has_tried =
      result == FlashLoad::Result::failed || heap_allows([&] {
        const auto pin = context.store.pin();
        outcome = context.store.bring_back(context.store.locate(load.key()), load.place(), load.value()).outcome;
      });
  if (!has_tried) return std::nullopt;
  if (outcome == storage::Outcome::needs_room) return or_another_step(context.make_room());
  load_.reset();
  return Wait{};
}

Wait PendingRequest::start_waiting(const TaskContext& context) {
  // A connection carries out nothing while replies are unsent. So it joins the line only once they have gone, or a
  // client that had stopped reading would be woken for a job, and leave it lying while others waited.
  if (!context.output.empty()) return another_step;
  const bool has_joined = heap_allows([&] {
    item_wait_.emplace(worker_.statistics.store().waiters(), worker_.dispatcher.awaited_by(request_, key_),
                       context.waker, waits_until_);
  });
  if (!has_joined) request_.options.never_waits = true;
  return another_step;
}

Wait PendingRequest::refuse(const TaskContext& context) {
  const auto pin = context.store.pin();
  const Dispatcher::Step step = worker_.dispatcher.refuse(request_, key_, context.output);
  if (missing_input() > 0) parser_.skip(missing_input());
  return conclude(step);
}

Wait PendingRequest::conclude(Dispatcher::Step step) {
  if (step == Dispatcher::Step::ends_line) parser_.skip_line();
  return {.what = step == Dispatcher::Step::hangs_up ? Wait::For::closed : Wait::For::nothing};
}

}  // namespace skerry::server
