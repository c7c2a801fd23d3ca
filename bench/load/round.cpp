#include "bench/load/round.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <future>

#include "base/printable.hpp"
#include "bench/load/conversation.hpp"
#include "bench/load/driver.hpp"

namespace skerry::bench {
namespace {

using Drivers = std::vector<std::unique_ptr<Driver>>;

constexpr std::chrono::milliseconds check_period{100};

// A terminal has one line that is rewritten, and a log a line each second.
class ProgressLine {
 public:
  ProgressLine(std::string title, bool quiet) : title_(std::move(title)), quiet_(quiet) {}
  ~ProgressLine() {
    if (is_terminal_ && !quiet_) std::fputs("\r\x1b[K", stderr);
  }

  void update(const Drivers& drivers) {
    if (Clock::now() < shown_ + std::chrono::seconds(1)) return;
    std::uint64_t total = 0;
    for (const auto& driver : drivers) total += driver->operations();
    const auto now = Clock::now();
    const double rate = static_cast<double>(total - total_) / Seconds(now - shown_).count();
    const auto line = fmt::format("{}: {:.0f} s, {:.0f} ops/s", title_, Seconds(now - start_).count(), rate);
    if (!quiet_) std::fputs((is_terminal_ ? "\r\x1b[K" + line : line + '\n').c_str(), stderr);
    shown_ = now;
    total_ = total;
  }

 private:
  std::string title_;
  bool quiet_;
  bool is_terminal_ = isatty(STDERR_FILENO) != 0;
  Clock::time_point start_ = Clock::now();
  Clock::time_point shown_ = start_;
  std::uint64_t total_ = 0;
};

std::vector<Share> drive(const Drivers& drivers, Clock::time_point start, ProgressLine& progress, const Check& check) {
  const auto run = [&drivers, start](Driver* driver) {
    try {
      return driver->run(start);
    } catch (...) {
      for (const auto& other : drivers) other->cancel();
      throw;
    }
  };
  std::vector<std::future<Share>> threads;
  threads.reserve(drivers.size());
  for (const auto& driver : drivers) threads.push_back(std::async(std::launch::async, run, driver.get()));
  std::vector<Share> shares;
  for (auto& thread : threads) {
    while (thread.wait_for(check_period) == std::future_status::timeout) {
      progress.update(drivers);
      try {
        check();
      } catch (...) {
        for (const auto& driver : drivers) driver->wind_down();
        throw;  // The futures wait for their threads.
      }
    }
    shares.push_back(thread.get());
  }
  return shares;
}

Result combine(const Options& options, std::span<const Share> shares, Clock::time_point start) {
  Result result;
  for (const Share& share : shares) {
    result.tally.add(share.tally);
    result.seconds = std::max(result.seconds, Seconds(share.finish - start).count());
  }
  if (options.rate > 0) {
    // The gap after the last request belongs to the round too, or a slow rate would seem faster than it was.
    const double scheduled = options.requests > 0 ? static_cast<double>(options.requests) / options.rate : HUGE_VAL;
    result.seconds = std::max(result.seconds, std::min(scheduled, options.seconds / options.rounds));
  }
  // A sliver at the end joins the interval before it, as alone it would give a wild rate.
  const double width = slice_of(options).count();
  std::vector<Counts> counts(static_cast<std::size_t>(std::max(1.0, std::round(result.seconds / width))));
  for (const Share& share : shares) {
    for (std::size_t i = 0; i < share.slices.size(); ++i) counts[std::min(i, counts.size() - 1)] += share.slices[i];
  }
  for (std::size_t i = 0; i < counts.size(); ++i) {
    const double from = width * static_cast<double>(i);
    const double to = i + 1 == counts.size() ? result.seconds : from + width;
    result.timeline.push_back({to, static_cast<double>(counts[i].operations) / (to - from), counts[i]});
  }
  return result;
}

// For a stage that ends after so many requests, however long they take.
Options at_full_speed(Options options, std::uint64_t requests) {
  options.requests = requests;
  options.seconds = 1e9;
  options.rate = 0;
  return options;
}

}  // namespace

std::vector<Script> make_scripts(const Options& options, const Workload& workload) {
  std::vector<Script> scripts;
  scripts.reserve(options.threads);
  for (std::uint32_t thread = 0; thread < options.threads; ++thread) scripts.emplace_back(options, workload, thread);
  return scripts;
}

Result run_round(const Options& options, const Workload& workload, const Server& server, std::span<Script> scripts,
                 std::string_view stage, const Check& check, ServerMeter* meter) {
  check();
  try {
    const auto tls = options.tls ? client::load_tls(*options.tls) : nullptr;
    Drivers drivers;
    for (std::uint32_t thread = 0; thread < options.threads; ++thread) {
      drivers.push_back(Driver::open(options, workload, server, scripts[thread], thread, tls.get()));
    }
    ProgressLine progress(fmt::format("{}, {}", printable(server.label), stage), options.quiet);
    if (meter != nullptr) meter->start();
    const auto start = Clock::now();
    Result result = combine(options, drive(drivers, start, progress, check), start);
    if (meter != nullptr) result.usage = meter->stop();
    return result;
  } catch (const Failure& failure) {
    throw Failure(fmt::format("server {} failed in {}: {}", server.label, stage, failure.what()));
  }
}

Tally preload(const Options& options, const Workload& workload, const Server& server, const Check& check) {
  Options filling = at_full_speed(options, workload.key_count());
  filling.mix = {};
  filling.mix.of(Operation::set) = 1;
  filling.distribution = Distribution::sequential;
  filling.trace.clear();  // The Workload still has its keys.
  filling.connections = filling.threads;
  filling.pipeline = 128;
  filling.multiget = 1;
  auto scripts = make_scripts(filling, workload);
  return run_round(filling, workload, server, scripts, "the preload", check).tally;
}

Tally warm_up(const Options& options, const Workload& workload, const Server& server, std::span<Script> scripts,
              const Check& check) {
  const Options warming = at_full_speed(options, workload.warm_up_requests());
  return run_round(warming, workload, server, scripts, "the warm-up", check).tally;
}

}  // namespace skerry::bench
