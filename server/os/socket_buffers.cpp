#include "server/os/socket_buffers.hpp"

#include <linux/sock_diag.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <cstdint>

namespace skerry::server {
namespace {

std::size_t queued_bytes(int socket, unsigned request) {
  int bytes = 0;
  return ioctl(socket, request, &bytes) == 0 ? static_cast<std::size_t>(bytes) : 0;
}

bool is_ready_for(int socket, std::int16_t event) {
  pollfd watched{.fd = socket, .events = event, .revents = 0};
  return poll(&watched, 1, 0) != 0;
}

}  // namespace

std::size_t unread_bytes(int socket) { return queued_bytes(socket, SIOCINQ); }

std::size_t undelivered_bytes(int socket) { return queued_bytes(socket, SIOCOUTQ); }

std::size_t send_room(int socket) {
  std::array<std::uint32_t, SK_MEMINFO_VARS> memory{};
  socklen_t size = sizeof memory;
  if (getsockopt(socket, SOL_SOCKET, SO_MEMINFO, memory.data(), &size) != 0) return 0;
  // TCP counts its queue in the first of these, and a Unix socket in the second.
  const std::uint32_t used = std::max(memory[SK_MEMINFO_WMEM_QUEUED], memory[SK_MEMINFO_WMEM_ALLOC]);
  const std::size_t free = memory[SK_MEMINFO_SNDBUF] - std::min(memory[SK_MEMINFO_SNDBUF], used);
  return free / 4 * 3;  // The kernel's own overhead counts against the buffer too.
}

void set_corked(int socket, bool corked) {
  const int value = corked ? 1 : 0;
  setsockopt(socket, IPPROTO_TCP, TCP_CORK, &value, sizeof value);
}

bool is_readable(int socket) { return is_ready_for(socket, POLLIN); }

bool has_stopped_sending(int socket) { return is_ready_for(socket, POLLRDHUP); }

bool is_writable(int socket) { return is_ready_for(socket, POLLOUT); }

}  // namespace skerry::server
