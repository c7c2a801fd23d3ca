// The `stats` command and its groups. Every figure is true: one that Skerry has no counterpart for is left out.
#pragma once

#include "protocol/buffer.hpp"
#include "protocol/request.hpp"
#include "server/monitoring/statistics.hpp"

namespace skerry::server {

// Needs the Accessor's pin.
void report_stats(Statistics& statistics, storage::Accessor& store, const protocol::Request& request,
                  protocol::Buffer& out);

}  // namespace skerry::server
