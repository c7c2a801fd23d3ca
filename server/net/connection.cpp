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

constexpr std::size_t little = ConnectionAccount::uncounted;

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
                                                     : tls->make(socket, security, context.traffic, waker())),
      is_plain_(security == config::Security::plain) {}

void Connection::read_early(Slot& slot, SocketBatch& batch) {
  slot.has_read = activity() == Activity::idle && expected_ == Expected::little && !backlog_ &&
                  !context_.connection_budget.requests.is_short();
  if (!slot.has_read) return;
  if (is_plain_) {
    batch.read(transport_->socket(), slot.bytes, slot.transfer);
  } else {
    slot.transfer = transport_->read(slot.bytes);
  }
}

// Takes a step, and unless that waits for the batch, settles what the connection holds after it.
template <class Step>
Wait Connection::accounted(Output* output, Step step) {
  try {
    Wait wait = step();
    if (wait.what == For::output && reads_ahead()) [[unlikely]]
      wait = read_ahead(wait);
    if (wait.what != For::nothing && (holds_memory_ || activity() != Activity::idle)) recharge();
    return wait;
  } catch (const std::bad_alloc&) {
    spdlog::warn("closed a connection: out of memory for its unfinished requests or unsent replies");
    if (output != nullptr) output->clear();
    abandon();
    return next_;
  }
}

Wait Connection::take_turn(Buffers& buffers, Slot* slot) {
  return accounted(&buffers.output, [&] {
    if (unsent_) return send_unsent();
    if (next_.what == For::closed) return next_;
    if (next_.what != For::input) {
      if (is_watcher() && !discard_input(*buffers.input)) return Wait{.what = For::closed};
      return run_session(unconsumed(), buffers, slot);
    }
    if (awaits_large_value()) [[unlikely]] {
      if (const Wait wait = receive_into_value(buffers); wait.what != For::nothing) return wait;
    }
    const Received received = receive(*buffers.input, slot);
    if (received.bytes.empty()) return received.wait;
    const Wait wait = run_session(received.bytes, buffers, slot);
    if (wait.what != For::turn || !awaits_large_value()) return wait;
    // That was the head of a large value, and more of it has arrived.
    const Wait after_more = receive_into_value(buffers);
    return after_more.what == For::nothing ? wait : after_more;
  });
}

Wait Connection::send_unsent() {
  if (const Wait wait = send(*unsent_); wait.what != For::nothing) return wait;
  unsent_.reset();
  // What the Session was waiting for may have come meanwhile.
  return next_.what == For::input || next_.what == For::closed ? next_wait() : Wait{.what = For::turn};
}

// Only a read shows that a watcher has hung up, or that its certificate is no longer trusted. It is then false.
[[gnu::noinline]] bool Connection::discard_input(std::span<char> room) {
  const Transfer transfer = read(room);
  drained_ = transfer.bytes == 0;
  return transfer.needs != Transfer::Needs::closed;
}

// Reads a large value straight into the Store's pages. It waits for nothing if an ordinary read should follow.
Wait Connection::receive_into_value(Buffers& buffers) {
  storage::ValueBuilder::Places places;
  std::array<iovec, places.size() + 1> pieces{};
  std::size_t count = 0;
  std::size_t room = 0;
  for (const std::span<char> place : session_.room_for_value(places)) {
    pieces[count++] = {.iov_base = place.data(), .iov_len = place.size()};
    room += place.size();
  }
  if (count == 0) return {};
  pieces[count++] = {.iov_base = buffers.input->data(), .iov_len = little / 2};  // For what follows the value.
  const Transfer transfer = transport_->read_into({pieces.data(), count});
  note_read(transfer);
  session_.note_value_received(std::min(transfer.bytes, room));
  if (transfer.bytes == 0) return wait_for(transfer.needs);
  expected_ = Expected::large_value;
  return run_session({buffers.input->data(), transfer.bytes - std::min(transfer.bytes, room)}, buffers, nullptr);
}

// The input is what was kept or read early, and then what is read now.
inline Connection::Received Connection::receive(std::span<char> room, const Slot* slot) {
  std::string_view earlier = kept_;
  std::size_t size = read_size;
  if (slot != nullptr && slot->has_read) {
    note_read(slot->transfer);
    earlier = {slot->bytes.data(), slot->transfer.bytes};
    if (slot->has_all_input()) return {.bytes = earlier, .wait = wait_for(slot->transfer.needs)};
    size -= earlier.size();
  } else if (context_.connection_budget.requests.is_short() && !backlog_) [[unlikely]] {
    size = frugal_read_size();
    if (size == 0) return {.wait = {.what = For::connection_memory}};
  } else if (expected_ == Expected::large_value && !backlog_) {
    size = little;  // What comes with the head of a value has to be copied.
  }
  const Transfer transfer = read(room.subspan(earlier.size(), size));
  if (transfer.bytes == 0 && earlier.size() == kept_.size()) return {.wait = wait_for(transfer.needs)};
  put(room.data(), earlier);
  expected_ = earlier.size() + transfer.bytes < sizeof(Slot::bytes) ? Expected::little : Expected::much;
  return {.bytes = {room.data(), earlier.size() + transfer.bytes}};
}

// So little that what follows a request is too little to count. It is 0 if the connection must wait for memory.
std::size_t Connection::frugal_read_size() {
  const std::size_t missing = session_.missing_input();
  if (session_.has_task()) return std::min(read_size, missing + little / 2);
  if (kept_.size() < little) return little - kept_.size();
  // A request whose rest has arrived will leave nothing over. One whose rest has not is no worse off for waiting, so
  // nobody need be dropped for it. Under TLS there is no telling which it is.
  const bool can_tell = is_plain_ && missing > 0;
  if (can_tell && unread_bytes(transport_->socket()) >= missing) return missing + little / 2;
  const Permit::Need need = can_tell ? Permit::Need::later : Permit::Need::now;
  return session_.account().requests.reserve(protocol::max_unconsumed + little, need) ? little : 0;
}

inline Transfer Connection::read(std::span<char> room) {
  if (backlog_) [[unlikely]] {
    const std::size_t count = backlog_->empty() ? 0 : backlog_->take(room);
    if (backlog_->empty()) backlog_.reset();
    if (count > 0) return {.bytes = count};
  }
  const Transfer transfer = transport_->read(room);
  note_read(transfer);
  return transfer;
}

inline void Connection::note_read(const Transfer& transfer) {
  drained_ = transfer.needs == Transfer::Needs::readable && !interrupted_;
  context_.traffic[Traffic::bytes_read].add(transfer.bytes);
}

inline Wait Connection::run_session(std::string_view input, Buffers& buffers, Slot* slot) {
  const bool has_read = next_.what == For::input;
  Output& output = buffers.output;
  const Session::Turn turn = session_.take_turn(input, output, reply_limit());
  next_ = turn.wait;
  if (slot != nullptr && turn.consumed == input.size() && leave_for_batch(buffers, *slot)) {
    keep({});
    return {};
  }
  // These cache misses overlap with the system call.
  storage::prefetch_lines(std::exchange(buffers.next_value, {}), sync::cache_line);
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

// Only short replies are worth copying to save a system call.
inline bool Connection::leave_for_batch(Buffers& buffers, Slot& slot) {
  const std::string_view replies = buffers.output.buffer().view();
  const bool is_short =
      !replies.empty() && replies.size() <= slot.bytes.size() && buffers.output.size() == replies.size();
  if (!is_short || !is_plain_ || next_.what != For::input || !buffers.batch.saves_system_calls()) return false;
  if (session_.holds_replies()) return false;
  slot.reply_size = replies.copy(slot.bytes.data(), replies.size());
  buffers.batch.write(transport_->socket(), {slot.bytes.data(), slot.reply_size}, slot.transfer);
  buffers.output.clear();
  return true;
}

Wait Connection::after_batch(const Slot& slot) {
  const Transfer& transfer = slot.transfer;
  context_.traffic[Traffic::bytes_written].add(transfer.bytes);
  return accounted(nullptr, [&] {
    if (transfer.bytes == slot.reply_size) return next_wait();
    unsent_ = std::make_unique<Output>();
    unsent_->buffer().append({slot.bytes.data() + transfer.bytes, slot.reply_size - transfer.bytes});
    return wait_for(transfer.needs);
  });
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
  may_hold_reply_ = backlog_ || hung_up_ || permit.reserve(most_copied_for_reply + session_.next_value_on_flash());
  return {.what = may_hold_reply_ ? For::turn : For::connection_memory};
}

inline Wait Connection::next_wait() const {
  return (!drained_ || backlog_) && (next_.what == For::input || is_watcher()) ? Wait{.what = For::turn} : next_;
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
    return hung_up_ ? Wait{.what = For::closed} : wait_for_flash;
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

bool Connection::is_settled() const {
  if (is_plain_) return session_.can_save() && (!unsent_ || unsent_->complete());
  return activity() == Activity::idle || is_watcher() || (next_.what == For::item && !unsent_);
}

ConversationState Connection::save(Buffers& buffers) {
  ConversationState state = session_.save();
  state.input += unconsumed();
  while (backlog_ && !backlog_->empty()) state.input.append(buffers.input->data(), backlog_->take(*buffers.input));
  if (unsent_) state.output.insert(0, unsent_->take_bytes());
  state.closes = next_.what == For::closed;
  return state;
}

bool Connection::restore(const ConversationState& state) {
  if (!session_.restore(state)) return false;
  if (state.watch) next_ = {.what = For::lines};
  if (state.closes) next_ = {.what = For::closed};
  if (!state.input.empty()) {
    backlog_ = std::make_unique<KeyListBacklog>();
    backlog_->append(state.input);
  }
  if (!state.output.empty()) {
    unsent_ = std::make_unique<Output>();
    unsent_->buffer().append(state.output);
  }
  return true;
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
