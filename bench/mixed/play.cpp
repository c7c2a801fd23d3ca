#include "bench/mixed/play.hpp"

#include <fmt/format.h>

#include <chrono>
#include <thread>
#include <utility>

namespace skerry::bench::mixed {
namespace {

// A miss is filled in the next batch, so batches must be short beside the life of an item.
constexpr std::size_t batches_per_cacheful = 200;
constexpr double warm_up_share = 0.4;

// Interleaves the streams' steps at random, and holds each request until its batch is due.
class BatchSchedule {
 public:
  BatchSchedule(const Load& load, std::span<StreamState> states)
      : load_(load),
        states_(states),
        random_(~load.seed),
        batches_(load.cachefuls * batches_per_cacheful),
        steps_(load.parts.size()) {
    for (const Part& part : load.parts) rate_ += part.rate;
  }

  [[nodiscard]] std::size_t size() const { return batches_.size(); }

  // Batches are taken in order.
  std::vector<Call> take(std::size_t batch) {
    for (owed_ += rate_ / batches_per_cacheful; owed_ >= 1; --owed_) step(draw_part(), batch);
    return std::move(batches_[batch]);
  }

 private:
  std::size_t draw_part() {
    double point = rate_ * random_.fraction();
    std::size_t part = load_.parts.size() - 1;
    for (; part > 0 && point >= load_.parts[part].rate; --part) point -= load_.parts[part].rate;
    return part;
  }

  void step(std::size_t part, std::size_t batch) {
    const double progress = static_cast<double>(batch) / static_cast<double>(size());
    requests_.clear();
    load_.parts[part].stream->step(steps_[part]++, progress, random_, requests_);
    for (const Request& request : requests_) {
      const std::size_t due = batch + static_cast<std::size_t>(request.delay * batches_per_cacheful);
      if (due < size()) batches_[due].push_back({&states_[part], request});
    }
  }

  const Load& load_;
  std::span<StreamState> states_;
  Random random_;
  std::vector<std::vector<Call>> batches_;
  std::vector<std::uint64_t> steps_;  // How many each part has taken.
  std::vector<Request> requests_;
  double rate_ = 0;  // Of all parts together.
  double owed_ = 0;  // The fraction of a step that the last batch left over.
};

// Sleeps until `due` seconds after `start`. Gives the seconds by which that time had already passed, if it had.
double keep_pace(std::chrono::steady_clock::time_point start, double due) {
  const auto lag = std::chrono::steady_clock::now() - start - std::chrono::duration<double>(due);
  std::this_thread::sleep_for(-lag);
  return std::chrono::duration<double>(lag).count();
}

}  // namespace

std::vector<Outcome> play(const Load& load, std::uint16_t port, double least_seconds) {
  std::vector<StreamState> states;
  states.reserve(load.parts.size());
  for (const Part& part : load.parts) states.push_back({part.keys});
  BatchSchedule schedule(load, states);
  Connection connection(port);
  const auto batches = static_cast<double>(schedule.size());
  const double seconds = load.paced ? load.cachefuls * seconds_per_cacheful : least_seconds;
  const auto start = std::chrono::steady_clock::now();

  std::vector<Outcome> outcomes(states.size());
  std::size_t batch = 0;
  const auto play_until = [&](double progress, Counts Outcome::* phase) {
    while (static_cast<double>(batch) < progress * batches) {
      connection.exchange(schedule.take(batch++));
      const double lag = keep_pace(start, seconds * static_cast<double>(batch) / batches);
      if (load.paced && lag > most_lag_seconds) throw Late(fmt::format("the load fell {:.2f} s behind its pace", lag));
    }
    for (std::size_t i = 0; i < states.size(); ++i) outcomes[i].*phase = std::exchange(states[i].counts, {});
  };
  play_until(warm_up_share, &Outcome::warm_up);
  play_until(1, &Outcome::measured);
  return outcomes;
}

}  // namespace skerry::bench::mixed
