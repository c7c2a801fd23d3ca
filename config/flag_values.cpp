#include "config/flag_values.hpp"

#include <fmt/format.h>
#include <sys/un.h>

#include <algorithm>
#include <array>
#include <cstddef>

#include "config/endpoints.hpp"
#include "config/error.hpp"
#include "config/namespaces.hpp"
#include "config/values.hpp"
#include "storage/options.hpp"

namespace skerry::config {
namespace {

using storage::mebibyte;
constexpr std::size_t kibibyte = 1024;
constexpr std::size_t gibibyte = 1024 * mebibyte;

// In the order of Protocols.
constexpr std::array<std::string_view, 3> protocol_names{"auto", "ascii", "binary"};
constexpr std::array<std::string_view, 3> io_names{"auto", "io_uring", "epoll"};

}  // namespace

// The port 0 has two meanings. With addresses to listen on it is any free port, which a user writes as -1.
Printed print_port(const Settings& settings) {
  return {.value = settings.port == 0 && !settings.listen.empty() ? "-1" : std::to_string(settings.port)};
}

void add_addresses(Settings& settings, std::string_view value) {
  settings.listen_is_default = false;
  for (const auto& endpoint : parse_endpoints(value, settings.port)) {
    const auto refuse = [&](std::string_view why) {
      return ConfigError(fmt::format("{} {}", quote(format_endpoint(endpoint)), why));
    };
    if (endpoint.security != Security::standard && !settings.tls.enabled) throw refuse("needs -Z");
    if (std::ranges::count(settings.listen, endpoint) != 0) continue;
    const auto clashes = [&](const Endpoint& other) {
      return other.host == endpoint.host && other.port == endpoint.port && other.port != 0;
    };
    if (std::ranges::any_of(settings.listen, clashes)) throw refuse("is also given with another prefix");
    settings.listen.push_back(endpoint);
  }
}

Printed print_addresses(const Settings& settings) {
  if (!settings.listen_is_default) return {.value = to_toml<format_endpoint>(settings.listen)};
  return {.comment = settings.listen.empty() ? "TCP is off." : "With no listen, only 127.0.0.1 is served."};
}

std::string parse_socket_path(std::string_view value) {
  constexpr std::size_t longest = sizeof(sockaddr_un::sun_path) - 1;
  std::string path = parse_path(value);
  if (path.size() > longest) throw ConfigError(fmt::format("a socket's path may have at most {} bytes", longest));
  return path;
}

std::string format_mode(unsigned mode) { return fmt::format("{:04o}", mode); }

Protocols parse_protocols(std::string_view value) {
  const auto* const name = std::ranges::find(protocol_names, lower_case(value));
  if (name == protocol_names.end())
    throw ConfigError(fmt::format("{} is not one of auto, ascii, binary", quote(value)));
  return static_cast<Protocols>(name - protocol_names.begin());
}

std::string_view format_protocols(Protocols protocols) { return protocol_names[static_cast<std::size_t>(protocols)]; }

Io parse_io(std::string_view value) {
  const auto* const name = std::ranges::find(io_names, lower_case(value));
  if (name == io_names.end()) throw ConfigError(fmt::format("{} is not one of auto, io_uring, epoll", quote(value)));
  return static_cast<Io>(name - io_names.begin());
}

std::string_view format_io(Io io) { return io_names[static_cast<std::size_t>(io)]; }

Printed print_sasl(const Settings& settings) {
  if (settings.sasl_password_file.empty()) return {.value = "false"};
  return {.value = "true", .comment = fmt::format("MEMCACHED_SASL_PWDB is {}.", quote(settings.sasl_password_file))};
}

// As in memcached, only the first character counts.
char parse_delimiter(std::string_view value) {
  parse_text(value, "a delimiter");
  if (value.empty() || value[0] < ' ' || value[0] > '~') throw ConfigError("it must be a printable ASCII character");
  return value[0];
}

std::string format_delimiter(char delimiter) { return {delimiter}; }

std::size_t parse_memory(std::string_view value) {
  return parse_size(value, mebibyte, {.min = 2 * mebibyte, .max = storage::max_memory});
}

void set_max_item_size(Settings& settings, std::string_view value) {
  auto& store = settings.store;
  store.max_item_size = parse_size(value, 1, {.min = kibibyte, .max = gibibyte});
  if (store.max_item_size > store.memory / 2) {
    throw ConfigError(fmt::format("the largest item (-I, {}) may be at most half of the memory (-m, {})",
                                  format_size(store.max_item_size), format_size(store.memory)));
  }
}

std::string_view format_index_kind(storage::IndexKind kind) { return storage::describe(kind).name; }

void add_namespaces(Settings& settings, std::string_view value) { declare_namespaces(settings.store, value); }

std::string parse_move_prefix(std::string_view value) {
  constexpr std::size_t longest = 64;
  std::string prefix = parse_text(value, "the start of a key");
  if (prefix.size() > longest || prefix.find(' ') != std::string::npos) {
    throw ConfigError(fmt::format("{} is not the start of a key: 1 to {} bytes, with no space", quote(value), longest));
  }
  return prefix;
}

std::string parse_user(std::string_view value) { return parse_text(value, "a user's name"); }

// Each -v adds one. A variable cannot be repeated, so it may give a number.
void raise_verbosity(Settings& settings, std::string_view value) {
  constexpr std::size_t most = 3;
  const bool number = value.find_first_of("0123456789") == 0;
  const std::size_t step = number ? parse_count(value, {.min = 0, .max = most}) : parse_switch(value);
  settings.verbosity = static_cast<unsigned>(std::min(settings.verbosity + step, most));
}

void refuse_udp(Settings& settings, std::string_view value) {
  if (value != "0") throw ConfigError(fmt::format("Skerry has no UDP, so {} must be 0", quote(value)));
  note_without_effect(settings, "-U 0");
}

// The ending keeps it from being taken for memcached's file, which may still be there.
void set_memory_file(Settings& settings, std::string_view value) {
  settings.snapshot_file = parse_path(value) + ".skerry";
}

void note_without_effect(Settings& settings, const std::string& what) {
  if (std::ranges::count(settings.without_effect, what) == 0) settings.without_effect.push_back(what);
}

}  // namespace skerry::config
