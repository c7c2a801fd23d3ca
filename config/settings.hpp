// What skerryd was told to do. load() makes one with every value checked, and nothing changes it afterwards.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "storage/options.hpp"

namespace skerry::config {

struct Endpoint {
  std::string host;        // A name or a numeric address, with no brackets. Empty for every interface.
  std::uint16_t port = 0;  // 0 lets the system pick a free one.

  bool operator==(const Endpoint&) const = default;
};

struct Pinning {
  enum class Mode : std::uint8_t { automatic, on, off, listed };

  Mode mode = Mode::automatic;
  std::vector<unsigned> cpus = {};  // For Mode::listed: at least one, in the order given, none twice.

  bool operator==(const Pinning&) const = default;
};

struct Settings {
  std::vector<Endpoint> listen;     // At least one, none twice, each with its port filled in.
  bool listen_is_default = true;    // Nobody named an address, so `listen` is loopback.
  std::uint16_t port = 11211;       // For the addresses that were given without one.
  std::optional<unsigned> threads;  // Unset: the server picks.
  Pinning pin;
  std::size_t max_connections = 1024;
  std::string user;  // Whom root becomes. Empty: stay root.
  unsigned verbosity = 0;
  storage::Options store;  // Its `threads` is left for the server to fill in.
};

}  // namespace skerry::config
