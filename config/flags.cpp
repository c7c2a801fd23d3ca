#include "config/flags.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cstddef>

#include "config/endpoints.hpp"
#include "config/mistake.hpp"
#include "config/namespaces.hpp"
#include "config/pinning.hpp"
#include "config/values.hpp"
#include "storage/options.hpp"

namespace skerry::config {
namespace {

using storage::mebibyte;
constexpr std::size_t kibibyte = 1024;
constexpr std::size_t gibibyte = 1024 * mebibyte;

void set_port(Settings& settings, std::string_view value) { settings.port = parse_port(value); }

void add_addresses(Settings& settings, std::string_view value) {
  settings.listen_is_default = false;
  for (const auto& endpoint : parse_endpoints(value, settings.port)) {
    if (std::ranges::count(settings.listen, endpoint) == 0) settings.listen.push_back(endpoint);
  }
}

void set_memory(Settings& settings, std::string_view value) {
  settings.store.memory = parse_size(value, mebibyte, {.min = 2 * mebibyte, .max = storage::max_memory});
}

void set_max_item_size(Settings& settings, std::string_view value) {
  settings.store.max_item_size = parse_size(value, 1, {.min = kibibyte, .max = gibibyte});
}

void disable_evictions(Settings& settings, std::string_view value) { settings.store.evict = !parse_switch(value); }

void set_index(Settings& settings, std::string_view value) { settings.store.index = parse_index_kind(value); }

// A variable cannot be repeated, so it may hold several with spaces or semicolons between.
void add_namespaces(Settings& settings, std::string_view value) {
  const auto declarations = split(value, "; ");
  if (declarations.empty()) throw Mistake("a name is missing");
  for (const std::string_view declaration : declarations) declare_namespace(settings.store, declaration);
}

void set_max_connections(Settings& settings, std::string_view value) {
  settings.max_connections = parse_count(value, {.min = 1, .max = 100'000'000});
}

void set_threads(Settings& settings, std::string_view value) {
  settings.threads = static_cast<unsigned>(parse_count(value, {.min = 1, .max = storage::max_threads}));
}

void set_pinning(Settings& settings, std::string_view value) { settings.pin = parse_pinning(value); }

void set_user(Settings& settings, std::string_view value) {
  const auto printable = [](char c) { return c > ' ' && c <= '~'; };
  // A leading dash is the next flag, after a name that a script left out.
  if (value.empty() || value.starts_with('-') || !std::ranges::all_of(value, printable)) {
    throw Mistake(fmt::format("{} is not a user's name", quote(value)));
  }
  settings.user = value;
}

// Each -v adds one. A variable cannot be repeated, so it may give a number.
void raise_verbosity(Settings& settings, std::string_view value) {
  const bool number = value.find_first_of("0123456789") == 0;
  settings.verbosity += static_cast<unsigned>(number ? parse_count(value, {.min = 0, .max = 3}) : parse_switch(value));
}

constexpr std::array table{
    Flag{.letter = "p",
         .name = "port",
         .value_name = "PORT",
         .help = "TCP port, or 0 for any free one (default 11211)",
         .apply = set_port},
    Flag{.letter = "l",
         .name = "listen",
         .value_name = "ADDRESSES",
         .help = "HOST, HOST:PORT or [IPV6]:PORT; repeat it or use commas (default 127.0.0.1)",
         .apply = add_addresses},
    Flag{.letter = "m",
         .name = "memory-limit",
         .value_name = "SIZE",
         .help = "memory for items and indexes, in MiB or with a unit: 2m to 4t (default 64)",
         .apply = set_memory},
    Flag{.letter = "I",
         .name = "max-item-size",
         .value_name = "SIZE",
         .help = "largest item: 1k to 1g, and at most half of -m (default 1m)",
         .apply = set_max_item_size},
    Flag{.letter = "M",
         .name = "disable-evictions",
         .help = "refuse a store when memory is full, instead of evicting",
         .apply = disable_evictions},
    Flag{.name = "index",
         .value_name = "KIND",
         .help = "clht, clht-lf, clht-lb or bst (default clht, which is clht-lf)",
         .apply = set_index},
    Flag{.name = "namespace",
         .value_name = "NAME[,index=KIND][,memory=SIZE][,evict=no]",
         .help = "a namespace, for the keys that begin with NAME and a colon; repeat it for more",
         .apply = add_namespaces},
    Flag{.letter = "c",
         .name = "conn-limit",
         .value_name = "COUNT",
         .help = "connections at once: 1 to 100000000 (default 1024)",
         .apply = set_max_connections},
    Flag{.letter = "t",
         .name = "threads",
         .value_name = "COUNT",
         .help = "workers: 1 to 1024 (default one for each core that may be used)",
         .apply = set_threads},
    Flag{.name = "pin",
         .value_name = "HOW",
         .help = "pin workers to cores: auto, on, off, or CPUs such as 0,2,4-7 (default auto)",
         .apply = set_pinning},
    Flag{.letter = "u",
         .name = "user",
         .value_name = "NAME",
         .help = "the user to run as; ignored unless started as root",
         .apply = set_user},
    Flag{.letter = "v", .name = "verbose", .help = "log more; -vv logs more still", .apply = raise_verbosity},
};

}  // namespace

std::span<const Flag> flags() { return table; }

}  // namespace skerry::config
