// Prints the events of every node as they happen.
#pragma once

#include <span>
#include <string>

#include "client/cli/commands.hpp"

namespace skerry::cli {

// The words are kinds of event and prefix=TEXT. It returns on SIGINT, or when every node has failed.
Exit watch(const client::Client& client, std::span<const std::string> words);

}  // namespace skerry::cli
