// Turns Replies into bytes, in the dialect of their Request, or into silence where it asked for that.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "protocol/buffer.hpp"
#include "protocol/reply.hpp"
#include "protocol/request.hpp"

namespace skerry::protocol {

// True if the item's value must follow, and then after_value().
bool encode(const Request& request, const Reply& reply, Buffer& out);

inline std::string_view after_value(const Manner& manner) {
  if (manner.dialect == Dialect::binary) return {};
  return manner.ends_list ? std::string_view("\r\nEND\r\n") : std::string_view("\r\n");
}

// The replies that are lists.
void encode_stat(const Manner& manner, std::string_view name, std::string_view value, Buffer& out);
void encode_stats_end(const Manner& manner, Buffer& out);
void encode_scanned_key(std::string_view key, Buffer& out);
void encode_scan_end(const std::optional<std::string>& cursor, Buffer& out);

}  // namespace skerry::protocol
