#include "protocol/encoder.hpp"

#include "protocol/base64.hpp"

namespace skerry::protocol {

void encode_stat(const ReplyOptions& options, std::string_view name, std::string_view value, Buffer& out) {
  if (options.dialect == Dialect::binary) return binary::encode_stat(options, name, value, out);
  for (const std::string_view part : {{"STAT "}, name, {" "}, value, std::string_view("\r\n")}) out.append(part);
}

void encode_stats_end(const ReplyOptions& options, Buffer& out) {
  options.dialect == Dialect::binary ? binary::encode_stat(options, {}, {}, out) : out.append("END\r\n");
}

void encode_stats_reset(const ReplyOptions& options, Buffer& out) {
  if (options.dialect == Dialect::binary) return encode_stats_end(options, out);
  out.append("RESET\r\n");
}

void encode_stats_detail(const ReplyOptions& options, std::string_view lines, Buffer& out) {
  if (options.dialect != Dialect::binary) return out.append(lines);
  encode_stat(options, "detailed", lines, out);
  encode_stats_end(options, out);
}

void encode_scanned_key(std::string_view key, Buffer& out) {
  out.append("KEY ");
  append_any_key(out, key);
  out.append("\r\n");
}

void encode_scan_end(const std::optional<std::string>& cursor, Buffer& out) {
  out.append(cursor ? "NEXT " : "END");
  if (cursor) append_base64(out, *cursor);
  out.append("\r\n");
}

}  // namespace skerry::protocol
