// Describes one item without using it: it keeps its place in the order of eviction, and no job is taken.
#pragma once

#include <optional>
#include <string>

#include "client/client.hpp"

namespace skerry::cli {

// NAME VALUE lines. None if there is no such item.
std::optional<std::string> describe_item(const client::Client& client, const std::string& key);

}  // namespace skerry::cli
