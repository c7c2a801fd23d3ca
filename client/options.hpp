// How a Client reaches its server.
#pragma once

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>

namespace skerry::client {

enum class Protocol : std::uint8_t {
  text,    // Has every command. Logs in as `-Y` asks.
  binary,  // Lacks Skerry's own commands and verbosity, but takes any bytes in a key. Logs in by SASL PLAIN, for `-S`.
};

// Files are PEM.
struct Tls {
  std::string ca_file = {};           // The system's authorities, if empty.
  std::string certificate_file = {};  // For a server that asks for one.
  std::string key_file = {};          // The certificate's file, if empty.
  std::string server_name = {};       // What the server's certificate must name: the host, if empty.
  bool verify = true;
};

struct Login {
  std::string user;
  std::string password;
};

struct Options {
  std::chrono::milliseconds timeout = std::chrono::seconds(5);  // For a whole call, but for looking up a host's name.
  Protocol protocol = Protocol::text;
  std::optional<Tls> tls = std::nullopt;
  std::optional<Login> login = std::nullopt;
};

}  // namespace skerry::client
