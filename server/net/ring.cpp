#include "server/net/ring.hpp"

#include <liburing.h>
#include <sys/socket.h>

#include <algorithm>

namespace skerry::server {

Ring::Ring() : ring_(std::make_unique<io_uring>()) {
  // The flag has the kernel go on past a call that fails. It needs Linux 5.18.
  const int result = io_uring_queue_init(capacity, ring_.get(), IORING_SETUP_SUBMIT_ALL);
  if (result < 0) throw std::system_error(-result, std::generic_category(), "cannot set up io_uring");
}

Ring::~Ring() { io_uring_queue_exit(ring_.get()); }

Ring::Run Ring::run(std::span<SocketCall> calls) {
  for (SocketCall& call : calls) {
    io_uring_sqe* entry = io_uring_get_sqe(ring_.get());
    if (call.sends) {
      io_uring_prep_send(entry, call.socket, call.bytes.data(), call.bytes.size(), MSG_DONTWAIT | MSG_NOSIGNAL);
    } else {
      io_uring_prep_recv(entry, call.socket, call.bytes.data(), call.bytes.size(), MSG_DONTWAIT);
    }
    io_uring_sqe_set_data(entry, &call);
  }
  const int submitted = io_uring_submit(ring_.get());
  const auto made = static_cast<std::size_t>(std::max(submitted, 0));
  for (std::size_t ended = 0; ended < made;) {
    io_uring_cqe* completion = nullptr;
    // It is there already. If a kernel did put a call off, a signal could interrupt this wait.
    if (io_uring_wait_cqe(ring_.get(), &completion) != 0) continue;
    static_cast<SocketCall*>(io_uring_cqe_get_data(completion))->result = completion->res;
    io_uring_cqe_seen(ring_.get(), completion);
    ++ended;
  }
  if (made == calls.size()) return {.made = made, .error = {}};
  // The kernel stops short only if it has no memory for a call.
  return {.made = made, .error = {submitted < 0 ? -submitted : ENOMEM, std::generic_category()}};
}

}  // namespace skerry::server
