#include "server/net/connection.hpp"

#include <spdlog/spdlog.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <new>
#include <utility>

#include "server/os/socket_buffers.hpp"

namespace skerry::server {
namespace {

using For = Wait::For;

// The most that one reply copies: the part of its value that fills no whole page, and its lines.
constexpr std::size_t most_copied_for_reply = storage::page_size + 2 * protocol::max_line_size;

Wait wait_for(Transfer::Needs needs) {
  switch (needs) {
    case Transfer::Needs::nothing: return {.what = For::turn};
    case Transfer::Needs::readable: return {.what = For::input};
    case Transfer::Needs::writable: return {.what = For::output};
    case Transfer::Needs::closed: return {.what = For::closed};
  }
  std::abort();  // Not a valid Needs.
}

}  // namespace

Connection::Connection(int socket, WorkerContext& context, config::Security security, TlsTransports* tls)
    : context_(context),
      session_(context, socket),
      transport_(security == config::Security::plain ? std::make_unique<Transport>(socket)
                                                     : tls->make(socket, security, context.traffic, waker())) {}

std::size_t Connection::receive(std::span<char> room) {
  received_ = {};
  if (unsent_ || next_.what != For::input) return 0;
  std::size_t size = read_size;
  if (context_.connection_budget.requests.is_short() && !backlog_) [[unlikely]] {
    size = frugal_read_size();
    read_blocked_ = {.what = For::connection_memory};
    if (size == 0) return 0;
  }
  const Transfer transfer = read(room.subspan(kept_.size(), size));
  if (transfer.bytes == 0) {
    read_blocked_ = wait_for(transfer.needs);
    return 0;
  }
  protocol::put(room.data(), kept_);
  received_ = {room.data(), kept_.size() + transfer.bytes};
  return received_.size();
}

// So little that what follows a request is too little to count. It is 0 if the connection must wait for memory.
std::size_t Connection::frugal_read_size() {
  constexpr std::size_t little = ConnectionAccount::uncounted;
  if (session_.has_task()) return std::min(read_size, session_.missing_input() + little / 2);
  if (kept_.size() < little) return little - kept_.size();
  return session_.account().requests.reserve(protocol::max_unconsumed + little) ? little : 0;
}

inline Transfer Connection::read(std::span<char> room) {
  if (backlog_) [[unlikely]] {
    const std::size_t count = backlog_->empty() ? 0 : backlog_->take(room);
    if (backlog_->empty()) backlog_.reset();
    if (count > 0) return {.bytes = count};
  }
  const Transfer transfer = transport_->read(room);
  drained_ = transfer.needs == Transfer::Needs::readable && !interrupted_;
  context_.traffic[Traffic::bytes_read].add(transfer.bytes);
  return transfer;
}

Wait Connection::respond(Output& output) {
  try {
    Wait wait = take_turn(output);
    if (wait.what == For::output && reads_ahead()) [[unlikely]]
      wait = read_ahead(wait);
    if (holds_memory_ || activity() != Activity::idle) recharge();
    return wait;
  } catch (const std::bad_alloc&) {
    spdlog::warn("closed a connection: out of memory for its unfinished requests or unsent replies");
    output.clear();
    abandon();
    return next_;
  }
}

inline Wait Connection::take_turn(Output& output) {
  if (unsent_) {
    if (const Wait wait = send(*unsent_); wait.what != For::nothing) return wait;
    unsent_.reset();
    // What the Session was waiting for may have come meanwhile.
    return next_.what == For::input || next_.what == For::closed ? next_wait() : Wait{.what = For::turn};
  }
  if (next_.what == For::closed) return next_;
  if (next_.what == For::input && received_.empty()) return read_blocked_;
  return run_session(output);
}

inline Wait Connection::run_session(Output& output) {
  const bool has_read = next_.what == For::input;
  const std::string_view input = has_read ? received_ : unconsumed();
  const Session::Turn turn = session_.take_turn(input, output, reply_limit());
  next_ = turn.wait;
  const Wait wait = send(output);  // First, so that the client hears what was done even if the rest cannot be kept.
  if (has_read || next_.what == For::input) {
    keep(input.substr(turn.consumed));
  } else {
    kept_from_ += turn.consumed;
  }

  if (wait.what != For::nothing) {
    unsent_ = std::make_unique<Output>(output.take_rest());
    return wait;
  }
  return next_.what == For::output ? wait_for_reply_room() : next_wait();
}

inline ReplyLimit Connection::reply_limit() {
  if (std::exchange(may_hold_reply_, false)) return {.bytes = 1};
  if (!context_.connection_budget.replies.is_short()) return {};
  return {.bytes = std::clamp<std::size_t>(send_room(transport_->socket()), 1, Output::most_per_turn),
          .is_strict = true};
}

// The next reply is more than the socket has room for.
Wait Connection::wait_for_reply_room() {
  Permit& permit = session_.account().replies;
  if (!is_writable(transport_->socket())) {
    permit.unreserve();
    return {.what = For::output};
  }
  // Waiting for the socket would not help. One with a backlog goes ahead in any case, since those who hold the memory
  // for replies may be waiting for that backlog to end. One that has hung up will hold nothing.
  may_hold_reply_ = backlog_ || hung_up_ || permit.reserve(most_copied_for_reply);
  return {.what = may_hold_reply_ ? For::turn : For::connection_memory};
}

inline Wait Connection::next_wait() const {
  return next_.what == For::input && (!drained_ || backlog_) ? Wait{.what = For::turn} : next_;
}

// Writes once, so that a client with much to take lets others have a turn. It waits for nothing once all is sent.
Wait Connection::send(Output& output) {
  if (output.empty()) return {};
  if (session_.holds_replies()) return {.what = hung_up_ ? For::closed : For::disk};
  std::array<iovec, 32> room;  // NOLINT(cppcoreguidelines-pro-type-member-init): gather() fills what is used
  const std::span<iovec> pieces = output.gather(room);
  if (pieces.empty()) [[unlikely]] {
    output.consume(0);
    if (output.empty()) return {};
    return {.what = hung_up_ ? For::closed : For::disk};
  }
  const Transfer transfer = transport_->write(pieces);
  if (transfer.bytes == 0) return wait_for(transfer.needs);
  context_.traffic[Traffic::bytes_written].add(transfer.bytes);
  output.consume(transfer.bytes);
  return {.what = output.empty() ? For::nothing : For::turn};
}

// The client is not taking its replies, perhaps because it is still sending the line that they answer.
Wait Connection::read_ahead(Wait blocked) {
  const bool has_line_end = unconsumed().find('\n') != std::string_view::npos || (backlog_ && backlog_->has_line_end());
  if (has_line_end || drained_) return blocked;
  if (!session_.account().may_grow_key_list()) return {.what = For::connection_memory};
  if (!backlog_) backlog_ = std::make_unique<KeyListBacklog>();
  const Transfer transfer = backlog_->read_from(*transport_);
  context_.traffic[Traffic::bytes_read].add(transfer.bytes);
  if (backlog_->size() > max_key_list_size && !backlog_->has_line_end()) {
    backlog_->discard_line();
    keep({});
    session_.refuse_line();
  }
  return transfer.bytes == 0 ? blocked : Wait{.what = For::turn};
}

void Connection::recharge() {
  ConnectionUsage usage = unsent_ ? unsent_->usage() : ConnectionUsage();
  usage.requests = kept_.size();
  usage.key_list = backlog_ ? backlog_->footprint() : 0;
  session_.add_usage_to(usage);
  // Uploads that wait for room in the Store must not wait for each other.
  if (activity() == Activity::working) usage.budgets.clear();

  ConnectionAccount& account = session_.account();
  account.charge(std::move(usage));
  if (next_.what != For::input || kept_.size() < ConnectionAccount::uncounted) account.requests.unreserve();
  if (next_.what != For::output) account.replies.unreserve();
  if (!reads_ahead() || (backlog_ && backlog_->has_line_end())) account.end_key_list();
  holds_memory_ = !account.is_empty();
}

void Connection::abandon() {
  unsent_.reset();
  backlog_.reset();
  keep({});
  session_.abandon();
  holds_memory_ = false;
  next_ = {.what = For::closed};
}

// In a string of just that size, or none.
void Connection::keep(std::string_view unconsumed) {
  if (unconsumed.empty() && kept_.empty()) return;
  std::string(unconsumed).swap(kept_);
  kept_from_ = 0;
}

}  // namespace skerry::server
