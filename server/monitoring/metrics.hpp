// The server's figures in Prometheus's text format. Its counters run from the start, whatever `stats reset` does.
//
// Threads: one at a time. It takes no pin and no lock, so it neither delays a worker nor waits for one.
#pragma once

#include <string>

#include "server/monitoring/statistics.hpp"

namespace skerry::server {

std::string render_metrics(Statistics& statistics);

}  // namespace skerry::server
