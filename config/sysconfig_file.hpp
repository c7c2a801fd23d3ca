// The form of Red Hat's /etc/sysconfig/memcached: PORT, USER, MAXCONN, CACHESIZE and OPTIONS, as a shell's variables.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "config/sources.hpp"

namespace skerry::config {

// Whether the line sets a name in capitals, which no key of TOML has.
bool sets_shell_variable(std::string_view line);

Layer parse_sysconfig(std::span<const std::string> lines, std::string_view file_name);

}  // namespace skerry::config
