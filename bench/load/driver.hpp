// One thread's part in a round: its connections, its event loop and its clock.
//
// Threads: one at a time, but for operations(), wind_down() and cancel(), which any thread may call.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "bench/load/options.hpp"
#include "bench/load/tally.hpp"
#include "bench/load/workload.hpp"
#include "client/socket.hpp"

namespace skerry::bench {

// The width of an interval of the timeline.
inline Seconds slice_of(const Options& options) { return Seconds(std::max(0.1, options.seconds / 200)); }

struct Share {
  Tally tally;
  std::vector<Counts> slices;  // What ended in each interval.
  Clock::time_point finish;
};

class Driver {
 public:
  // Connects and logs in. This and run() throw a Failure. `tls` is null if the run has no TLS.
  static std::unique_ptr<Driver> open(const Options& options, const Workload& workload, const Server& server,
                                      Script& script, std::uint32_t thread, client::TlsContext* tls);
  virtual ~Driver() = default;

  virtual Share run(Clock::time_point start) = 0;
  // Sends no more, but waits for the replies, so that no store reaches the server after run() has returned.
  virtual void wind_down() = 0;
  virtual void cancel() = 0;
  [[nodiscard]] virtual std::uint64_t operations() const = 0;
};

}  // namespace skerry::bench
