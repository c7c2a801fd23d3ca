#include "server/net/transport.hpp"

#include <sys/socket.h>
#include <sys/syscall.h>
#include <unistd.h>

namespace skerry::server {
namespace {

ssize_t or_error(ssize_t result) { return result < 0 ? -errno : result; }

}  // namespace

// glibc's own recv() and send() are cancellation points, which costs two atomic operations a call.
ssize_t receive_on(int socket, std::span<char> room) {
  return or_error(syscall(SYS_recvfrom, socket, room.data(), room.size(), 0, nullptr, nullptr));
}

ssize_t send_on(int socket, std::span<const char> bytes) {
  return or_error(syscall(SYS_sendto, socket, bytes.data(), bytes.size(), MSG_NOSIGNAL, nullptr, 0));
}

Transfer Transport::read(std::span<char> room) { return Transfer::of_read(receive_on(socket_, room), room.size()); }

Transfer Transport::read_into(std::span<iovec> pieces) {
  std::size_t room = 0;
  for (const iovec& piece : pieces) room += piece.iov_len;
  return Transfer::of_read(or_error(readv(socket_, pieces.data(), static_cast<int>(pieces.size()))), room);
}

Transfer Transport::write(std::span<iovec> pieces) {
  if (pieces.size() == 1) {
    return Transfer::of_write(send_on(socket_, {static_cast<const char*>(pieces[0].iov_base), pieces[0].iov_len}));
  }
  msghdr message{};
  message.msg_iov = pieces.data();
  message.msg_iovlen = pieces.size();
  return Transfer::of_write(or_error(sendmsg(socket_, &message, MSG_NOSIGNAL)));
}

}  // namespace skerry::server
