// skerry-cli queues: the replies to `stats queues`, as a table.
#pragma once

#include <span>
#include <string>

#include "client/values.hpp"

namespace skerry::cli {

// A heading, and a row for each queue. With several nodes, a row begins with its node's name.
std::string table_of_queues(std::span<const client::NodeStats> nodes);

}  // namespace skerry::cli
