#include "client/pool.hpp"

#include <openssl/evp.h>

#include <algorithm>
#include <array>
#include <boost/endian/conversion.hpp>
#include <set>
#include <utility>

#include "base/host_port.hpp"
#include "client/address.hpp"
#include "client/error.hpp"
#include "protocol/words.hpp"

namespace skerry::client {
namespace {

constexpr std::size_t digest_size = 16;

void require(bool condition, const std::string& otherwise) {
  if (!condition) throw Error(Failure::invalid_argument, otherwise);
}

// The usual port is left out. A socket's path keeps the colon, though no port follows.
std::string name_for(const Address& address) {
  return address.port == usual_port ? address.host : address.host + ":" + address.port;
}

// twemproxy writes IPV6:PORT:WEIGHT with no brackets. Any other text is returned as it is.
std::string with_brackets(std::string_view server) {
  constexpr std::uint16_t first_unprivileged_port = 1024;
  const std::string_view address = server.substr(0, server.rfind(':'));
  const std::string_view host = address.substr(0, address.rfind(':'));
  if (host == address || !is_ipv6(host)) return std::string(server);
  // The whole may be an address too, as fd00::1:2:3 is. It is one, unless the port and the weight are plausible.
  const bool plausible =
      protocol::number_in<std::uint16_t>(address.substr(host.size() + 1)).value_or(0) >= first_unprivileged_port &&
      protocol::number_in<std::uint32_t>(server.substr(address.size() + 1)).value_or(0) > 0;
  if (is_ipv6(server) && !plausible) return std::string(server);
  return join_host_port(host, server.substr(host.size() + 1));
}

// twemproxy's line for a socket is /PATH:WEIGHT[ NAME].
bool is_socket_line(std::string_view entry) {
  const std::string_view server = protocol::Words(entry).next();
  return server.starts_with('/') && protocol::number_in<std::uint32_t>(server.substr(server.rfind(':') + 1));
}

Node parse_node(std::string_view entry) {
  protocol::Words words(entry);
  const std::string bracketed = with_brackets(words.next());
  std::string_view server = bracketed;
  Node node{.server = {}, .name = std::string(words.next())};
  require(!server.empty() && words.empty(), "a node is HOST[:PORT[:WEIGHT]][ NAME], with commas between nodes");
  // The colons of an IPv6 address are within brackets, or else doubled, or else seven.
  const std::string_view tail = server.substr(server.rfind(']') + 1);
  if (is_socket_line(entry) || (std::ranges::count(tail, ':') == 2 && tail.find("::") == std::string_view::npos)) {
    const std::size_t colon = server.rfind(':');
    node.weight = protocol::number_in<std::uint32_t>(server.substr(colon + 1)).value_or(0);
    server = server.substr(0, colon);
  }
  node.server = server;
  return node;
}

// What twemproxy calls fnv1a_64: the low half of FNV-1a, with each byte taken as signed, as a char is on x86.
std::uint32_t position_of(std::string_view text) {
  std::uint32_t hash = 0x84222325;
  for (const unsigned char byte : text) hash = (hash ^ (byte < 0x80 ? byte : 0xffffff00U | byte)) * 0x1b3;
  return hash;
}

std::array<unsigned char, digest_size> md5_of(const std::string& text) {
  std::array<unsigned char, digest_size> digest{};
  if (EVP_Digest(text.data(), text.size(), digest.data(), nullptr, EVP_md5(), nullptr) == 1) return digest;
  throw Error(Failure::unsupported, "placing keys takes MD5, which OpenSSL is not set up to provide");
}

// 40 for a node of average weight. Single precision makes it one fewer now and then, and must do so here as well.
std::uint32_t digests_for(std::uint32_t weight, std::uint32_t total_weight, std::size_t nodes) {
  const float share = static_cast<float>(weight) / static_cast<float>(total_weight);
  return static_cast<std::uint32_t>(share * 40 * static_cast<float>(nodes));
}

}  // namespace

Pool::Pool(std::vector<Node> nodes) : nodes_(std::move(nodes)) {
  require(!nodes_.empty() && size() <= max_nodes, "a pool has 1 to " + std::to_string(max_nodes) + " nodes");
  std::set<std::string> servers;
  std::set<std::string> names;
  for (Node& node : nodes_) {
    const Address address = address_of(node.server);
    node.server = address.name();
    if (node.name.empty()) node.name = name_for(address);
    require(node.weight >= 1 && node.weight <= max_weight,
            node.server + ": a weight is a number from 1 to " + std::to_string(max_weight));
    require(size() == 1 || node.name.size() <= max_name_size,
            node.server + ": a node's name has at most " + std::to_string(max_name_size) + " bytes");
    require(servers.insert(node.server).second, node.server + " is in the pool twice");
    require(names.insert(node.name).second, "two nodes have the name " + node.name);
  }
  // twemproxy's order, which decides between two nodes that have a point in common.
  std::ranges::sort(nodes_, {}, [](const Node& node) { return std::pair(node.name.size(), node.name); });
  if (size() > 1) build_ring();
}

Pool Pool::parse(std::string_view list) {
  std::vector<std::string_view> entries;
  for (std::size_t start = 0; start <= list.size(); start += entries.back().size() + 1) {
    entries.push_back(list.substr(start, list.find(',', start) - start));
  }
  const auto is_bare_path = [](std::string_view entry) {
    return entry.find('/') != std::string_view::npos && !is_socket_line(entry);
  };
  if (std::ranges::any_of(entries, is_bare_path)) return Pool({Node{std::string(list)}});
  std::vector<Node> nodes(entries.size());
  std::ranges::transform(entries, nodes.begin(), parse_node);
  return Pool(std::move(nodes));
}

void Pool::build_ring() {
  std::uint32_t total_weight = 0;
  for (const Node& node : nodes_) total_weight += node.weight;
  for (std::uint32_t node = 0; node < size(); ++node) {
    for (std::uint32_t number = digests_for(nodes_[node].weight, total_weight, size()); number-- > 0;) {
      const auto digest = md5_of(nodes_[node].name + "-" + std::to_string(number));
      for (std::size_t at = 0; at < digest_size; at += sizeof(Point::position)) {
        ring_.push_back({boost::endian::load_little_u32(&digest.at(at)), node});
      }
    }
  }
  std::ranges::sort(ring_, {}, [](Point point) { return std::pair(point.position, point.node); });
}

std::size_t Pool::search_ring(std::string_view key) const {
  const auto next = std::ranges::lower_bound(ring_, position_of(tag_of(key).value_or(key)), {}, &Point::position);
  return (next == ring_.end() ? ring_.front() : *next).node;
}

std::optional<std::string_view> tag_of(std::string_view key) {
  const std::size_t open = key.find('{');
  const std::size_t close = key.find('}', open);
  if (close == std::string_view::npos || close == open + 1) return std::nullopt;
  return key.substr(open + 1, close - open - 1);
}

}  // namespace skerry::client
