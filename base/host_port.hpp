// HOST:PORT as text, with an IPv6 host in brackets. Whether a host or a port is valid is for the caller to check.
#pragma once

#include <arpa/inet.h>
#include <netinet/in.h>

#include <optional>
#include <string>
#include <string_view>

namespace skerry {

struct HostPort {
  std::string_view host;  // Without brackets.
  std::optional<std::string_view> port;
};

// Reads HOST, HOST:PORT, IPV6, [IPV6] or [IPV6]:PORT. The result points into `text`.
inline HostPort split_host_port(std::string_view text) {
  HostPort parts{.host = text, .port = std::nullopt};
  // An IPv6 address has colons of its own, so it needs brackets to have a port.
  const std::size_t colon = text.rfind(':');
  if (colon != std::string_view::npos && (text.find(':') == colon || text.substr(0, colon).ends_with(']'))) {
    parts = {.host = text.substr(0, colon), .port = text.substr(colon + 1)};
  }
  if (parts.host.starts_with('[') && parts.host.ends_with(']'))
    parts.host = parts.host.substr(1, parts.host.size() - 2);
  return parts;
}

inline std::string join_host_port(std::string_view host, std::string_view port) {
  const bool needs_brackets = host.find(':') != std::string_view::npos;
  return std::string(needs_brackets ? "[" : "").append(host).append(needs_brackets ? "]:" : ":").append(port);
}

// Any zone, such as %eth0, is ignored.
inline bool is_ipv6(std::string_view host) {
  in6_addr address{};
  return inet_pton(AF_INET6, std::string(host.substr(0, host.find('%'))).c_str(), &address) == 1;
}

}  // namespace skerry
