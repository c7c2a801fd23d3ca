// `stats hotkeys`: the keys that are asked for most often, by rank.

#include <fmt/format.h>

#include <chrono>

#include "protocol/base64.hpp"
#include "server/monitoring/report.hpp"

namespace skerry::server {

void report_hot_keys(const Report& report) {
  std::size_t rank = 0;
  for (const auto& [key, rate] : report.statistics.samples.hot_keys(std::chrono::steady_clock::now())) {
    const bool printable = protocol::is_printable_key(key);
    protocol::Buffer shown;
    if (printable) {
      shown.append(key);
    } else {
      protocol::append_base64(shown, key);
    }
    // Not through add(), which would escape it: a key is given as a client would send it.
    const std::string name = fmt::format("{}:{}", ++rank, printable ? "key" : "key_base64");
    protocol::encode_stat(report.options, name, shown.view(), report.out);
    report.add(fmt::format("{}:rate", rank), rate);
  }
}

}  // namespace skerry::server
