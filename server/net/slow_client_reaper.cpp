#include "server/net/slow_client_reaper.hpp"

#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include <algorithm>
#include <functional>
#include <vector>

#include "server/os/socket_address.hpp"

namespace skerry::server {
namespace {

using Pressure = ConnectionBudget::Pressure;
using Seconds = std::chrono::duration<double>;

// Part of a request line is no more than a connection costs anyway, and not worth a write to the shared sums.
constexpr std::size_t negligible = 1024;
// A review looks at every ward, so under critical pressure they are spaced out in proportion.
constexpr std::chrono::nanoseconds pause_per_entry{200};

}  // namespace

bool SlowClientReaper::note_turn(Entry& entry, Instant now) {
  charge(entry, entry.connection_.usage());
  entry.last_turn_ = now;
  if (!entry.is_linked()) return false;
  const Pressure pressure = budget_.pressure();
  if (pressure == Pressure::critical && now - last_review_ >= pause_per_entry * entries_.size()) return review(now);
  return pressure != Pressure::none || entry.charged_.may_grow;
}

void SlowClientReaper::charge(Entry& entry, ConnectionUsage usage) {
  const bool counts = usage.total() > negligible || usage.may_grow;
  if (!counts) usage = {};
  // Uploads that wait for memory must not wait for each other.
  if (!usage.loans.empty() && entry.connection_.activity() == Activity::working) usage.loans.clear();
  budget_.recharge(entry.charged_, usage);
  held_pages_.recharge(entry.charged_, usage);
  entry.charged_ = std::move(usage);
  if (counts && !entry.is_linked()) entries_.push_back(entry);
  if (!counts && entry.is_linked()) entries_.erase(entries_.iterator_to(entry));
}

bool SlowClientReaper::review(Instant now) {
  last_review_ = now;
  std::vector<std::pair<double, Entry*>> offenders;
  bool may_grow = false;
  for (Entry& entry : entries_) {
    if (entry.charged_.may_grow) charge(entry, entry.connection_.usage());
    may_grow = may_grow || entry.charged_.may_grow;
    const double offence = static_cast<double>(entry.charged_.total()) * Seconds(now - entry.last_turn_).count();
    if (offence > 0 && entry.connection_.activity() != Activity::working) offenders.emplace_back(offence, &entry);
  }
  if (budget_.pressure() == Pressure::none) {
    std::erase_if(offenders,
                  [&](const auto& offender) { return !held_pages_.is_in_the_way(offender.second->charged_); });
  }
  std::ranges::sort(offenders, std::greater{});

  const double elsewhere = budget_.worst_elsewhere(worker_);
  double worst_kept = 0;
  for (const auto& [offence, entry] : offenders) {
    const Pressure pressure = budget_.pressure();
    const bool in_the_way = pressure != Pressure::none || held_pages_.is_in_the_way(entry->charged_);
    const bool stalled = in_the_way && now - entry->last_turn_ >= patience;
    if (stalled || (pressure == Pressure::critical && 2 * offence >= elsewhere)) {
      drop(*entry);
    } else {
      worst_kept = std::max(worst_kept, offence);
    }
  }
  budget_.report_worst(worker_, worst_kept);
  return may_grow || (!entries_.empty() && budget_.pressure() != Pressure::none);
}

void SlowClientReaper::drop(Entry& entry) {
  spdlog::warn("dropped the client at {}, which stalled for {:.3f} s holding {} KiB while connections held {} KiB",
               peer_address(entry.socket_), Seconds(last_review_ - entry.last_turn_).count(),
               entry.charged_.total() / 1024, budget_.held() / 1024);
  traffic_[Traffic::stalled_drop].add();
  entry.connection_.abandon();
  held_pages_.note_drop(entry.charged_);
  charge(entry, {});
  // With a reset, so that the kernel lets go of the unsent bytes too. The shutdown wakes whoever waits on it.
  const linger reset{.l_onoff = 1, .l_linger = 0};
  setsockopt(entry.socket_, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  shutdown(entry.socket_, SHUT_RDWR);
}

}  // namespace skerry::server
