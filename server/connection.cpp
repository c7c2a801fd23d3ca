#include "server/connection.hpp"

#include <array>
#include <cstdlib>

namespace skerry::server {

Wait Connection::next_wait() const {
  switch (next_) {
    case Session::Next::read: return transport_->has_buffered_input() ? Wait::others : Wait::readable;
    case Session::Next::yield: return Wait::others;
    case Session::Next::wait: return Wait::memory;
    case Session::Next::close: return Wait::ever;
  }
  std::abort();  // Not a valid Next.
}

Wait Connection::take_turn(Buffers& buffers) {
  if (unsent_) {
    if (const Wait wait = send(*unsent_); wait != Wait::nothing) return wait;
    unsent_.reset();
    return next_wait();
  }

  if (next_ == Session::Next::close) return Wait::ever;
  std::string_view input = std::string_view(kept_).substr(kept_from_);
  const bool reads = next_ == Session::Next::read;
  if (reads) {
    const std::size_t size =
        buffers.frugal && !session_.is_uploading() ? Buffers::frugal_read_size : Buffers::read_size;
    const Transfer transfer = transport_->read({buffers.input->data() + input.size(), size});
    if (transfer.bytes == 0) return transfer.wait;
    traffic_[Traffic::bytes_read].add(transfer.bytes);
    protocol::put(buffers.input->data(), input);
    input = {buffers.input->data(), input.size() + transfer.bytes};
  }

  const Session::Turn turn = session_.take_turn(input, buffers.output);
  next_ = turn.next;
  if (reads || next_ == Session::Next::read) {
    keep(input.substr(turn.consumed));
  } else {
    kept_from_ += turn.consumed;
  }

  const Wait wait = send(buffers.output);
  if (wait == Wait::nothing) return next_wait();
  unsent_ = std::make_unique<Output>(buffers.output.take_rest());
  return wait;
}

Holding Connection::holding() const {
  Holding holding = unsent_ ? unsent_->holding() : Holding();
  holding.heap += kept_.size();
  holding.pages += session_.uploaded_bytes();
  return holding;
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

// Writes once: a socket that took only a part is full, and one with much to take must let others have a turn.
Wait Connection::send(Output& output) {
  if (output.empty()) return Wait::nothing;
  std::array<iovec, 32> pieces;  // NOLINT(cppcoreguidelines-pro-type-member-init): gather() fills what is used
  const Transfer transfer = transport_->write(output.gather(pieces));
  if (transfer.bytes == 0) return transfer.wait;
  traffic_[Traffic::bytes_written].add(transfer.bytes);
  output.consume(transfer.bytes);
  return output.empty() ? Wait::nothing : Wait::writable;
}

}  // namespace skerry::server
