// `stats extstore`. Of what memcached says about each of its pages, a region has only its live bytes.

#include <fmt/format.h>

#include "server/monitoring/report.hpp"

namespace skerry::server {

void report_flash(const Report& report) {
  storage::flash::Tier* const tier = report.statistics.flash();
  if (tier == nullptr) return;
  std::size_t number = 0;
  for (const storage::FlashLink::Region& region : tier->link().regions)
    report.add(fmt::format("{}:bytes", number++), static_cast<std::uint64_t>(region.live_bytes.load()));
}

}  // namespace skerry::server
