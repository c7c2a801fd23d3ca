// Reads the arguments of the text commands that operators and their tools send.
#pragma once

#include <string_view>

#include "protocol/request.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol::text {

// Each reads the Syntax that it is named for, into a Request that has its command already.
void parse_delay(Words& words, Request& request);
void parse_number(Words& words, Request& request);
void parse_stats(Words& words, Request& request);
void parse_shutdown(Words& words, Request& request);

// memcached's commands for its slabs, its LRU and its extstore. Two of them dump the keys, and two tune the flash tier.
constexpr bool is_tuning(std::string_view name) {
  return name == "lru_crawler" || name == "lru" || name == "slabs" || name == "extstore";
}
void parse_tuning(std::string_view name, Words& words, Request& request);

}  // namespace skerry::protocol::text
