// The text of --help. Scripts search it to learn what a server can do, so it names nothing that Skerry lacks.
#pragma once

#include <string>

namespace skerry::config {

std::string help();

}  // namespace skerry::config
