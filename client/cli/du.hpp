// Prints what is using the memory: items and bytes by key prefix, and the largest items.
#pragma once

#include <string_view>

#include "client/cli/commands.hpp"

namespace skerry::cli {

// Lists all nodes at once, and goes on past those that fail. It reads no item.
Exit du(const client::Client& client, std::string_view prefix);

}  // namespace skerry::cli
