// skerry-cli dump and restore, which copy items through standard output and standard input.
#pragma once

#include <string_view>

#include "client/cli/commands.hpp"

namespace skerry::cli {

Exit dump(const client::Client& client, std::string_view prefix);
Exit restore(const client::Client& client, client::IfTaken if_taken);

}  // namespace skerry::cli
