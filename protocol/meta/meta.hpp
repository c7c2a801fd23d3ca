// The meta protocol: mg, ms, md, ma, me, mn, and Skerry's mv. Its lines travel among those of the text protocol.
#pragma once

#include <string_view>

#include "protocol/buffer.hpp"
#include "protocol/reply.hpp"
#include "protocol/request.hpp"

namespace skerry::protocol::meta {

inline bool is_meta(std::string_view line) {
  return line.size() >= 2 && line[0] == 'm' && (line.size() == 2 || line[2] == ' ');
}

// As text::parse() and protocol::encode().
bool parse(std::string_view line, Request& request, Scratch& scratch);
bool encode(const Request& request, const Reply& reply, Buffer& out);

}  // namespace skerry::protocol::meta
