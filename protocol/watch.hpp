// What a `watch` command may ask to see.
#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace skerry::protocol {

// A bit for each kind of line. The numbers are part of the format in which a server hands its connections over.
using WatchKinds = std::uint8_t;

namespace watch {

inline constexpr WatchKinds fetchers = 1;
inline constexpr WatchKinds mutations = 2;
inline constexpr WatchKinds evictions = 4;
inline constexpr WatchKinds deletions = 8;
inline constexpr WatchKinds connevents = 16;
inline constexpr WatchKinds about_items = fetchers | mutations | evictions | deletions;

struct KindName {
  std::string_view name;
  WatchKinds kind;
};

// Those with no bit are about parts of memcached that Skerry lacks. They are accepted, and have no lines.
inline constexpr auto kind_names = std::to_array<KindName>({
    {.name = "fetchers", .kind = fetchers},
    {.name = "mutations", .kind = mutations},
    {.name = "evictions", .kind = evictions},
    {.name = "deletions", .kind = deletions},
    {.name = "connevents", .kind = connevents},
    {.name = "sysevents", .kind = 0},
    {.name = "rawcmds", .kind = 0},
    {.name = "proxyreqs", .kind = 0},
    {.name = "proxyevents", .kind = 0},
    {.name = "proxyuser", .kind = 0},
});

inline constexpr std::string_view prefix_word = "prefix=";

}  // namespace watch
}  // namespace skerry::protocol
