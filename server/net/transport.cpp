#include "server/net/transport.hpp"

#include <sys/socket.h>

#include <cerrno>

namespace skerry::server {
namespace {

Transfer transfer_of(ssize_t result, Transfer::Needs if_blocked) {
  if (result > 0) return {.bytes = static_cast<std::size_t>(result)};
  return {.needs = result < 0 && (errno == EAGAIN || errno == EINTR) ? if_blocked : Transfer::Needs::closed};
}

}  // namespace

Transfer Transport::read(std::span<char> room) {
  Transfer transfer = transfer_of(recv(socket_, room.data(), room.size(), 0), Transfer::Needs::readable);
  // A short read saves the call that would find nothing. Poller::Event::interrupted tells of the exceptions.
  if (transfer.bytes > 0 && transfer.bytes < room.size()) transfer.needs = Transfer::Needs::readable;
  return transfer;
}

Transfer Transport::write(std::span<iovec> pieces) {
  if (pieces.size() == 1) {
    return transfer_of(send(socket_, pieces[0].iov_base, pieces[0].iov_len, MSG_NOSIGNAL), Transfer::Needs::writable);
  }
  msghdr message{};
  message.msg_iov = pieces.data();
  message.msg_iovlen = pieces.size();
  return transfer_of(sendmsg(socket_, &message, MSG_NOSIGNAL), Transfer::Needs::writable);
}

}  // namespace skerry::server
