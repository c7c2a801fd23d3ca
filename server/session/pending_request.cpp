#include "server/session/pending_request.hpp"

#include <algorithm>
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

PendingRequest::PendingRequest(const protocol::Request& request, WorkerContext& worker, protocol::Parser& parser)
    : worker_(worker),
      parser_(parser),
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
  if (wait && wait->what == Wait::For::nothing) wait = execute(context);
  return wait ? *wait : refuse(context);
}

void PendingRequest::add_usage_to(ConnectionUsage& usage) const {
  usage.requests += value_text_.size();
  if (!upload_ || upload_->footprint() == 0) return;
  usage.upload = upload_->footprint();
  usage.note_pages_of(upload_->budget());
}

std::optional<Wait> PendingRequest::receive_value(const TaskContext& context) {
  // NOLINTNEXTLINE(bugprone-unchecked-optional-access): only an upload misses input
  storage::ValueBuilder& upload = *upload_;
  const std::size_t size = request_.arguments.value_size;
  if (missing_value_ == size) {
    if (size > upload.budget().capacity(storage::Priority::ordinary)) return std::nullopt;
    Permit& permit = context.account.upload;
    if (permit.is_empty()) permit.move_to(context.held_pages.uploads(upload.budget()));
    const std::size_t pages = (size + storage::page_size - 1) / storage::page_size;
    if (!permit.reserve(pages * storage::page_size)) return Wait{.what = Wait::For::connection_memory};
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
  // A job that went to a client which has gone would lie idle until its lease ran out.
  if (waiter_ && has_stopped_sending(context.socket))
    return conclude(worker_.dispatcher.miss(request_, context.output));
  if (waiter_ && std::chrono::steady_clock::now() >= waits_until_) request_.options.never_waits = true;
  const bool hears_all = waiter_ && waiter_->prepare();
  const std::size_t taken_before = worker_.dispatcher.items_taken();
  const storage::Value value = upload_ ? upload_->value() : storage::Value();
  Step step = Step::done;
  {
    Sampler::BatchTimer timer(worker_.sampler, {&key_, 1});
    const auto pin = context.store.pin();
    context.store.copy_with(&copy_);
    step = worker_.dispatcher.execute(request_, key_, context.output, upload_ ? &value : nullptr);
    context.store.copy_with(&worker_.copy);
    timer.served_first(step == Step::done ? 1 : 0);
  }
  if (step == Step::needs_room) return or_another_step(context.make_room());
  if (step == Step::unfinished) return another_step;
  if (step == Step::waits) return wait_for_item(context, hears_all);
  if (waiter_ && worker_.dispatcher.items_taken() != taken_before) waiter_->note_served();
  return conclude(step);
}

Wait PendingRequest::wait_for_item(const TaskContext& context, bool hears_all) {
  const auto now = std::chrono::steady_clock::now();
  if (waiter_) {
    const auto left =
        std::chrono::ceil<Wait::Timeout>(std::max(waits_until_ - now, std::chrono::steady_clock::duration(1)));
    return {.what = Wait::For::item, .timeout = hears_all ? left : wait_for_other_threads.timeout};
  }
  // It looks once more now that it is in line, or an item that came in between would be missed.
  const bool has_joined = heap_allows([&] {
    const Dispatcher::Awaited awaited = worker_.dispatcher.awaited_by(request_, key_);
    waits_until_ = now + awaited.longest;
    waiter_.emplace(worker_.statistics.store().waiters(), awaited.prefix, [&waker = context.waker] { waker.wake(); });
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
