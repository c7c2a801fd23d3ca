#include "server/net/connection.hpp"

#include <spdlog/spdlog.h>

#include <array>
#include <cstdlib>
#include <new>

namespace skerry::server {

namespace {

constexpr std::size_t frugal_read_size = 4096;

}  // namespace

std::size_t Connection::receive(std::span<char> room, bool frugal) {
  received_ = {};
  if (unsent_ || next_ != Session::Next::read) return 0;
  const std::size_t size = frugal && !session_.is_uploading() ? frugal_read_size : read_size;
  const Transfer transfer = transport_->read(room.subspan(kept_.size(), size));
  drained_ = transfer.wait == Wait::readable && !interrupted_;
  read_blocked_ = transfer.wait;
  if (transfer.bytes == 0) return 0;
  traffic_[Traffic::bytes_read].add(transfer.bytes);
  protocol::put(room.data(), kept_);
  received_ = {room.data(), kept_.size() + transfer.bytes};
  return received_.size();
}

Wait Connection::respond(Output& output) {
  try {
    return take_turn(output);
  } catch (const std::bad_alloc&) {
    spdlog::warn("closed a connection: out of memory for its unfinished requests or unsent replies");
    output.consume(output.size());
    abandon();
    return Wait::closed;
  }
}

inline Wait Connection::take_turn(Output& output) {
  if (unsent_) {
    if (const Wait wait = send(*unsent_); wait != Wait::nothing) return wait;
    unsent_.reset();
    return next_wait();
  }
  if (next_ == Session::Next::close) return Wait::closed;
  const bool has_read = next_ == Session::Next::read;
  if (has_read && received_.empty()) return read_blocked_;

  const std::string_view input = has_read ? received_ : std::string_view(kept_).substr(kept_from_);
  const Session::Turn turn = session_.take_turn(input, output);
  next_ = turn.next;
  const Wait wait = send(output);  // First, so that the client hears what was done even if the rest cannot be kept.
  if (has_read || next_ == Session::Next::read) {
    keep(input.substr(turn.consumed));
  } else {
    kept_from_ += turn.consumed;
  }

  if (wait == Wait::nothing) return next_wait();
  unsent_ = std::make_unique<Output>(output.take_rest());
  return wait;
}

Wait Connection::next_wait() const {
  switch (next_) {
    case Session::Next::read: return drained_ ? Wait::readable : Wait::yield;
    case Session::Next::yield: return Wait::yield;
    case Session::Next::wait: return Wait::memory;
    case Session::Next::save: return Wait::save;
    case Session::Next::close: return Wait::closed;
  }
  std::abort();  // Not a valid Next.
}

ConnectionUsage Connection::usage() const {
  ConnectionUsage usage = unsent_ ? unsent_->usage() : ConnectionUsage();
  usage.heap += kept_.size();
  session_.add_upload_to(usage);
  return usage;
}

void Connection::abandon() {
  session_.abandon();
  unsent_.reset();
  keep({});
  next_ = Session::Next::close;
}

// In a string of just that size, or none.
void Connection::keep(std::string_view unconsumed) {
  if (unconsumed.empty() && kept_.empty()) return;
  std::string(unconsumed).swap(kept_);
  kept_from_ = 0;
}

// Writes once, so that a client with much to take lets others have a turn.
Wait Connection::send(Output& output) {
  if (output.empty()) return Wait::nothing;
  std::array<iovec, 32> pieces;  // NOLINT(cppcoreguidelines-pro-type-member-init): gather() fills what is used
  const Transfer transfer = transport_->write(output.gather(pieces));
  if (transfer.bytes == 0) return transfer.wait;
  traffic_[Traffic::bytes_written].add(transfer.bytes);
  output.consume(transfer.bytes);
  return output.empty() ? Wait::nothing : Wait::yield;
}

}  // namespace skerry::server
