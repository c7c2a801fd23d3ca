// The values for the table of figures (protocol/figures.hpp), as one report needs them.
//
// The counters are read once, when a Readings is made, so that a sum such as cmd_get agrees with its parts.
//
// Threads: a Readings stays on the thread that made it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <variant>
#include <vector>

#include "protocol/figure.hpp"
#include "server/monitoring/statistics.hpp"

namespace skerry::server {

// std::monostate means that the figure has no value, as when the feature that it describes is off.
using Reading = std::variant<std::monostate, std::uint64_t, double, std::string_view>;

class Readings {
 public:
  // Counters run from the last `stats reset`, and items are counted now. It needs the Accessor's pin.
  static Readings for_stats(Statistics& statistics, const storage::Accessor& store);
  // Counters run from the start, and items are as the workers last counted them. It takes no pin and no lock, here or
  // later, so it neither delays a worker nor waits for one.
  static Readings for_metrics(Statistics& statistics);

  // A figure that each namespace has is added up over them.
  [[nodiscard]] Reading of_server(const protocol::Source& source) const;
  // The source must be one that each namespace has.
  [[nodiscard]] Reading of_namespace(const protocol::Source& source, std::size_t space) const;
  // The sum over all namespaces of a source that each has as a whole number.
  [[nodiscard]] std::uint64_t total(const protocol::Source& source) const;

 private:
  struct NamespaceCounts {
    Totals<Event> events;
    storage::Contents contents;
  };

  Readings(Statistics& statistics, storage::Time now, const Totals<Traffic>& traffic)
      : statistics_(statistics), now_(now), traffic_(traffic) {}

  [[nodiscard]] Reading look_up(protocol::ServerValue value) const;
  [[nodiscard]] Reading look_up(protocol::NamespaceValue value, std::size_t space) const;

  Statistics& statistics_;
  storage::Time now_;
  Totals<Traffic> traffic_;
  std::vector<NamespaceCounts> namespaces_;
};

}  // namespace skerry::server
