// The nodes that share a set of keys, and which of them holds each key.
//
// A key is placed where twemproxy places it, given the same nodes and `distribution: ketama`, `hash: fnv1a_64`,
// `hash_tag: "{}"` and `auto_eject_hosts: false`. That depends on the nodes' names and weights, and on nothing else.
//
// Threads: a Pool is immutable.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace skerry::client {

struct Node {
  std::string server;  // HOST, HOST:PORT, [IPV6]:PORT, or a Unix socket's path.
  std::uint32_t weight = 1;
  std::string name = {};  // If empty, the Pool derives one from `server`, as twemproxy does.
};

class Pool {
 public:
  static constexpr std::size_t max_nodes = 1024;
  static constexpr std::size_t max_name_size = 255;
  static constexpr std::uint32_t max_weight = 1'000'000;

  // No two may have the same name, or the same server. Throws an Error, as does parse().
  explicit Pool(std::vector<Node> nodes);
  // Reads `HOST[:PORT[:WEIGHT]][ NAME]`, or several with commas between. twemproxy's `IPV6:PORT:WEIGHT[ NAME]` and
  // `/PATH:WEIGHT[ NAME]` will do too. Any other text with a slash is one socket's path.
  static Pool parse(std::string_view list);

  // Each has a name. Their order follows from their names, whatever order they were given in.
  [[nodiscard]] const std::vector<Node>& nodes() const { return nodes_; }
  [[nodiscard]] std::size_t size() const { return nodes_.size(); }
  // An index into nodes().
  [[nodiscard]] std::size_t node_for(std::string_view key) const { return ring_.empty() ? 0 : search_ring(key); }

 private:
  struct Point {
    std::uint32_t position;
    std::uint32_t node;
  };

  void build_ring();
  [[nodiscard]] std::size_t search_ring(std::string_view key) const;

  std::vector<Node> nodes_;
  std::vector<Point> ring_;  // In order of position. Empty if there is one node.
};

// What lies between the first `{` and the next `}`, unless that is nothing. It places a key, instead of the whole key.
// If a prefix has a tag, so has every key that begins with it.
std::optional<std::string_view> tag_of(std::string_view key);

}  // namespace skerry::client
