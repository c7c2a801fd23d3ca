// Commands from standard input: a prompt with history and completion at a terminal, and otherwise a script.
#pragma once

#include <string_view>

#include "client/cli/commands.hpp"

namespace skerry::cli {

Exit prompt(client::Client& client, std::string_view server);

// Stops at the first error. A miss does not stop it, but shows in the exit code.
Exit run_script(client::Client& client);

}  // namespace skerry::cli
