// Turns Replies into bytes, in the dialect of their Request, or into silence where it asked for that.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "protocol/binary/binary.hpp"
#include "protocol/buffer.hpp"
#include "protocol/meta/meta.hpp"
#include "protocol/reply.hpp"
#include "protocol/request.hpp"
#include "protocol/text/text.hpp"

namespace skerry::protocol {

// For a connection that is refused before its first byte can show which protocol it speaks.
inline constexpr std::string_view too_many_connections = "ERROR Too many open connections\r\n";

// True if the item's value must follow, and then encode_after_value().
inline bool encode(const Request& request, const Reply& reply, Buffer& out) {
  const ReplyOptions& options = request.options;
  if (options.dialect == Dialect::meta) return meta::encode(request, reply, out);
  if (options.dialect == Dialect::binary) return binary::encode(request, reply, out);
  if (!options.with_value || reply.status != Status::ok) {
    text::encode_line(request, reply, out);
    return false;
  }
  if (request.command == Command::claim) {
    text::encode_claimed(reply, out);
    return true;
  }
  out.commit(text::put_value_line(out.reserve(text::max_value_line), request.key, reply.flags, reply.size,
                                  options.with_cas ? std::optional(reply.cas) : std::nullopt));
  return true;
}

inline void encode_after_value(const ReplyOptions& options, Buffer& out) {
  if (options.dialect == Dialect::binary) return;
  options.ends_list ? out.append("\r\nEND\r\n") : out.append("\r\n");
}

// The whole reply to a `get` that has found a value which lies in one piece.
inline void encode_hit(const Request& request, const Hit& hit, Buffer& out) {
  static_assert(binary::max_read_head <= text::max_value_line);
  const ReplyOptions& options = request.options;
  char* at = out.reserve(text::max_value_line + hit.value.size() + sizeof "\r\nEND\r\n");
  if (options.dialect == Dialect::binary)
    return out.commit(put(binary::put_read_head(at, request, hit.flags, hit.cas, hit.value.size()), hit.value));
  const bool ends_list = options.ends_list;
  at = text::put_value_line(at, request.key, hit.flags, hit.value.size(),
                            options.with_cas ? std::optional(hit.cas) : std::nullopt);
  // The END is written in any case, which costs less than a branch.
  out.commit(put(put(at, hit.value), "\r\nEND\r\n") - (ends_list ? 0 : std::string_view("END\r\n").size()));
}

// The replies that are lists.
void encode_stat(const ReplyOptions& options, std::string_view name, std::string_view value, Buffer& out);
void encode_stats_end(const ReplyOptions& options, Buffer& out);
void encode_stats_reset(const ReplyOptions& options, Buffer& out);
// The whole reply to `stats detail dump`, given its lines.
void encode_stats_detail(const ReplyOptions& options, std::string_view lines, Buffer& out);
void encode_scanned_key(std::string_view key, Buffer& out);
void encode_scan_end(const std::optional<std::string>& cursor, Buffer& out);

}  // namespace skerry::protocol
