// Addresses and ports as memcached's -l and -p take them. Names are left for the server to resolve.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "config/settings.hpp"

namespace skerry::config {

// 0 stands for any free port, which memcached writes as -1.
std::uint16_t parse_port(std::string_view text);

// One or more of HOST, HOST:PORT, IPV6, [IPV6] and [IPV6]:PORT, parted by commas. The host `*` is every interface.
// Each may begin with notls:, btls: or mtls:.
std::vector<Endpoint> parse_endpoints(std::string_view text, std::uint16_t default_port);

// One HOST:PORT or [IPV6]:PORT, with neither part left out.
Endpoint parse_host_and_port(std::string_view text);

// As parse_endpoints() reads it.
std::string format_endpoint(const Endpoint& endpoint);

}  // namespace skerry::config
