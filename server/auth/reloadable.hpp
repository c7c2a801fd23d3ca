// Whether SIGHUP will be able to read the settings, passwords and certificates again, once -u has given up root.
#pragma once

#include "config/settings.hpp"

namespace skerry::server {

// Call it as the user who serves. Throws std::runtime_error if that user cannot read a file which says who may connect,
// as nobody could then be shut out without a restart. For the server's own certificate and key it only logs a warning:
// memcached lets those be root's alone, and failing to renew them lets nobody in. The same goes for the settings.
void check_reloadable(const config::Settings& settings);

// For a restart in place. Throws std::runtime_error if the settings came from a pipe, which would now read as empty, or
// if a file is gone that this program would need in order to start again.
void check_files_can_be_read_again(const config::Settings& settings);

}  // namespace skerry::server
