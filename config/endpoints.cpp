#include "config/endpoints.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <string>

#include "base/host_port.hpp"
#include "config/error.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

// In the order of Security.
constexpr std::array<std::string_view, 4> prefixes{"", "notls:", "btls:", "mtls:"};

// A host's or an interface's name, or an IPv4 address.
bool is_name(std::string_view text) {
  constexpr std::size_t longest = 254;  // DNS's limit, with a final dot.
  const auto allowed = [](char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || (c >= '0' && c <= '9') || c == '.' || c == '-' ||
           c == '_';
  };
  // A leading dash is the next flag, after an address that a script left out.
  return !text.empty() && text.size() <= longest && !text.starts_with('-') && std::ranges::all_of(text, allowed);
}

// An IPv6 address may end in a zone, which is an interface's name.
bool is_host(std::string_view text) {
  const auto zone = text.find('%');
  return is_name(text) || (is_ipv6(text) && (zone == std::string_view::npos || is_name(text.substr(zone + 1))));
}

Endpoint parse_address(std::string_view text, std::uint16_t default_port) {
  const auto [host, port] = split_host_port(text);
  if (host != "*" && !is_host(host)) {
    throw ConfigError(
        fmt::format("{} is not an address such as localhost, 127.0.0.1:11211 or [::1]:11211", quote(text)));
  }
  return {.host = std::string(host == "*" ? "" : host), .port = port ? parse_port(*port) : default_port};
}

Endpoint parse_endpoint(std::string_view text, std::uint16_t default_port) {
  std::size_t prefix = prefixes.size() - 1;
  while (!text.starts_with(prefixes[prefix])) --prefix;
  text.remove_prefix(prefixes[prefix].size());
  if (text.starts_with("proto[") || text.starts_with("tag[")) {
    throw ConfigError(fmt::format("{}: Skerry has no protocol or tag for one address", quote(text)));
  }
  auto endpoint = parse_address(text, default_port);
  endpoint.security = static_cast<Security>(prefix);
  return endpoint;
}

}  // namespace

std::uint16_t parse_port(std::string_view text) {
  if (text == "-1") return 0;
  return static_cast<std::uint16_t>(parse_count(text, {.min = 0, .max = 65535}));
}

std::vector<Endpoint> parse_endpoints(std::string_view text, std::uint16_t default_port) {
  std::vector<Endpoint> endpoints;
  for (const auto piece : split(text, ",;")) endpoints.push_back(parse_endpoint(piece, default_port));
  if (endpoints.empty()) throw ConfigError(fmt::format("{} names no address", quote(text)));
  return endpoints;
}

Endpoint parse_host_and_port(std::string_view text) {
  if (const auto [host, port] = split_host_port(text); host.empty() || !port)
    throw ConfigError(
        fmt::format("{} is not a host and a port, such as 127.0.0.1:9150, *:9150 or [::1]:9150", quote(text)));
  return parse_address(text, 0);
}

std::string format_endpoint(const Endpoint& endpoint) {
  return fmt::format("{}{}", prefixes[static_cast<std::size_t>(endpoint.security)],
                     join_host_port(endpoint.host.empty() ? "*" : endpoint.host, std::to_string(endpoint.port)));
}

}  // namespace skerry::config
