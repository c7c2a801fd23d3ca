#include "config/setters.hpp"

#include <fmt/format.h>
#include <sys/un.h>

#include <algorithm>
#include <cstddef>

#include "config/endpoints.hpp"
#include "config/error.hpp"
#include "config/namespaces.hpp"
#include "config/pinning.hpp"
#include "config/values.hpp"
#include "storage/options.hpp"

namespace skerry::config {
namespace {

using storage::mebibyte;
constexpr std::size_t kibibyte = 1024;
constexpr std::size_t gibibyte = 1024 * mebibyte;

}  // namespace

void set_port(Settings& settings, std::string_view value) { settings.port = parse_port(value); }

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

void set_unix_socket(Settings& settings, std::string_view value) {
  constexpr std::size_t longest = sizeof(sockaddr_un::sun_path) - 1;
  settings.unix_socket = parse_path(value);
  if (value.size() > longest) throw ConfigError(fmt::format("a socket's path may have at most {} bytes", longest));
}

void set_unix_mode(Settings& settings, std::string_view value) { settings.unix_mode = parse_mode(value); }

void set_protocols(Settings& settings, std::string_view value) {
  const auto* const name = std::ranges::find(protocol_names, lower_case(value));
  if (name == protocol_names.end())
    throw ConfigError(fmt::format("{} is not one of auto, ascii, binary", quote(value)));
  settings.protocols = static_cast<Protocols>(name - protocol_names.begin());
}

// As in memcached, only the first character counts.
void set_prefix_delimiter(Settings& settings, std::string_view value) {
  parse_text(value, "a delimiter");
  if (value.empty() || value[0] < ' ' || value[0] > '~') throw ConfigError("it must be a printable ASCII character");
  settings.prefix_delimiter = value[0];
}

void set_metrics(Settings& settings, std::string_view value) { settings.metrics = parse_host_and_port(value); }

void enable_tls(Settings& settings, std::string_view value) { settings.tls.enabled = parse_switch(value); }

void set_memory(Settings& settings, std::string_view value) {
  settings.store.memory = parse_size(value, mebibyte, {.min = 2 * mebibyte, .max = storage::max_memory});
}

void set_max_item_size(Settings& settings, std::string_view value) {
  auto& store = settings.store;
  store.max_item_size = parse_size(value, 1, {.min = kibibyte, .max = gibibyte});
  if (store.max_item_size > store.memory / 2) {
    throw ConfigError(fmt::format("the largest item (-I, {}) may be at most half of the memory (-m, {})",
                                  format_size(store.max_item_size), format_size(store.memory)));
  }
}

void disable_evictions(Settings& settings, std::string_view value) { settings.store.evict = !parse_switch(value); }

void disable_cas(Settings& settings, std::string_view value) { settings.store.cas = !parse_switch(value); }

void set_index(Settings& settings, std::string_view value) { settings.store.index = parse_index_kind(value); }

void add_namespaces(Settings& settings, std::string_view value) { declare_namespaces(settings.store, value); }

void set_pinning(Settings& settings, std::string_view value) { settings.pin = parse_pinning(value); }

void set_user(Settings& settings, std::string_view value) { settings.user = parse_text(value, "a user's name"); }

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

void refuse_memory_file(Settings& /*settings*/, std::string_view value) {
  throw ConfigError(fmt::format(
      "Skerry cannot keep its memory in a file, so {} would save nothing: use --snapshot FILE", quote(value)));
}

void note_without_effect(Settings& settings, const std::string& what) {
  if (std::ranges::count(settings.without_effect, what) == 0) settings.without_effect.push_back(what);
}

}  // namespace skerry::config
