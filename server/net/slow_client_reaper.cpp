#include "server/net/slow_client_reaper.hpp"

#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include <algorithm>
#include <utility>

#include "base/heap.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {
namespace {

bool needs_watching(const ConnectionAccount& account) { return account.charged().may_grow || account.is_wanted(); }

}  // namespace

bool SlowClientReaper::watch(Entry& entry, Wait wait) {
  entry.unlink();
  if (!wait.is_for_client() || !entry.connection_.holds_memory()) return false;
  entries_.push_back(entry);
  entry.wait_ = wait;
  entry.had_turn_ = true;
  return needs_watching(entry.connection_.account());
}

bool SlowClientReaper::review(Instant now) {
  const Duration elapsed = std::min<Duration>(now - std::exchange(last_review_, now), longest_gap);
  bool wants_another = false;
  for (auto next = entries_.begin(); next != entries_.end();) {
    Entry& entry = *next++;
    Connection& connection = entry.connection_;
    if (connection.account().charged().may_grow) connection.recharge();
    const bool moved = entry.progress_.check(connection.transport().socket(), entry.wait_);
    entry.stalled_ = std::exchange(entry.had_turn_, false) || moved ? Duration(0) : entry.stalled_ + elapsed;
    if (has_stalled_too_long(entry)) {
      drop(entry);
    } else if (needs_watching(connection.account())) {
      wants_another = true;
    }
  }
  return wants_another;
}

bool SlowClientReaper::has_stalled_too_long(Entry& entry) {
  const bool is_reader = entry.wait_.what == Wait::For::output || entry.progress_.is_reading();
  const Duration allowed = patience * (is_reader ? times_for_reader : 1);
  if (entry.stalled_ < allowed) return false;
  const ConnectionAccount& account = entry.connection_.account();
  return account.is_wanted() || (entry.stalled_ >= allowed * times_if_unwanted && account.holds_scarce_memory());
}

void SlowClientReaper::drop(Entry& entry) {
  const int socket = entry.connection_.transport().socket();
  heap_allows([&] {
    spdlog::warn("dropped the client at {}, which stalled for {:.3f} s holding {} KiB while connections held {} KiB",
                 peer_address(socket), std::chrono::duration<double>(entry.stalled_).count(),
                 entry.connection_.account().charged().total() / 1024, budget_.held() / 1024);
  });
  traffic_[Traffic::stalled_drop].add();
  entry.unlink();
  entry.connection_.abandon();
  // With a reset, so that the kernel lets go of the unsent bytes too. The shutdown gives the connection its last turn.
  const linger reset{.l_onoff = 1, .l_linger = 0};
  setsockopt(socket, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  shutdown(socket, SHUT_RDWR);
}

}  // namespace skerry::server
