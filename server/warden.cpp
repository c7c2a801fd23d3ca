#include "server/warden.hpp"

#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include <algorithm>
#include <functional>
#include <vector>

#include "server/listeners.hpp"

namespace skerry::server {
namespace {

using Pressure = ConnectionBudget::Pressure;
using Seconds = std::chrono::duration<double>;

// Part of a request line is no more than a connection costs anyway, and not worth a write to the shared sums.
constexpr std::size_t negligible = 1024;
// A review looks at every ward, so under critical pressure they are spaced out in proportion.
constexpr std::chrono::nanoseconds pause_per_ward{200};

}  // namespace

bool Warden::note_turn(Ward& ward, Instant now) {
  charge(ward, ward.connection_.holding());
  ward.last_turn_ = now;
  if (!ward.is_linked()) return false;
  const Pressure pressure = budget_.pressure();
  if (pressure == Pressure::critical && now - last_review_ >= pause_per_ward * wards_.size()) return review(now);
  return pressure != Pressure::none || ward.charged_.may_grow;
}

void Warden::charge(Ward& ward, Holding holding) {
  const bool counts = holding.total() > negligible || holding.may_grow;
  if (!counts) holding = {};
  // Uploads that wait for memory must not wait for each other.
  if (!holding.loans.empty() && ward.connection_.activity() == Activity::working) holding.loans.clear();
  budget_.recharge(ward.charged_, holding);
  loans_.recharge(ward.charged_, holding);
  ward.charged_ = std::move(holding);
  if (counts && !ward.is_linked()) wards_.push_back(ward);
  if (!counts && ward.is_linked()) wards_.erase(wards_.iterator_to(ward));
}

bool Warden::review(Instant now) {
  last_review_ = now;
  std::vector<std::pair<double, Ward*>> offenders;
  bool may_grow = false;
  for (Ward& ward : wards_) {
    if (ward.charged_.may_grow) charge(ward, ward.connection_.holding());
    may_grow = may_grow || ward.charged_.may_grow;
    const double offence = static_cast<double>(ward.charged_.total()) * Seconds(now - ward.last_turn_).count();
    if (offence > 0 && ward.connection_.activity() != Activity::working) offenders.emplace_back(offence, &ward);
  }
  if (budget_.pressure() == Pressure::none) {
    std::erase_if(offenders, [&](const auto& offender) { return !loans_.is_in_the_way(offender.second->charged_); });
  }
  std::ranges::sort(offenders, std::greater{});

  const double elsewhere = budget_.worst_elsewhere(worker_);
  double worst_kept = 0;
  for (const auto& [offence, ward] : offenders) {
    const Pressure pressure = budget_.pressure();
    const bool in_the_way = pressure != Pressure::none || loans_.is_in_the_way(ward->charged_);
    const bool stalled = in_the_way && now - ward->last_turn_ >= patience;
    if (stalled || (pressure == Pressure::critical && 2 * offence >= elsewhere)) {
      drop(*ward);
    } else {
      worst_kept = std::max(worst_kept, offence);
    }
  }
  budget_.report_worst(worker_, worst_kept);
  return may_grow || (!wards_.empty() && budget_.pressure() != Pressure::none);
}

void Warden::drop(Ward& ward) {
  spdlog::warn("dropped the client at {}, which stalled for {:.3f} s holding {} KiB while connections held {} KiB",
               peer_address(ward.socket_), Seconds(last_review_ - ward.last_turn_).count(),
               ward.charged_.total() / 1024, budget_.held() / 1024);
  traffic_[Traffic::stalled_drop].add();
  ward.connection_.abandon();
  loans_.note_drop(ward.charged_);
  charge(ward, {});
  // With a reset, so that the kernel lets go of the unsent bytes too. The shutdown wakes whoever waits on it.
  const linger reset{.l_onoff = 1, .l_linger = 0};
  setsockopt(ward.socket_, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  shutdown(ward.socket_, SHUT_RDWR);
}

}  // namespace skerry::server
