#include "protocol/encoder.hpp"

#include "protocol/base64.hpp"
#include "protocol/text.hpp"

namespace skerry::protocol {

bool encode(const Request& request, const Reply& reply, Buffer& out) { return text::encode(request, reply, out); }

void encode_stat(const Manner& /*manner*/, std::string_view name, std::string_view value, Buffer& out) {
  for (const std::string_view part : {{"STAT "}, name, {" "}, value, std::string_view("\r\n")}) out.append(part);
}

void encode_stats_end(const Manner& /*manner*/, Buffer& out) { out.append("END\r\n"); }

void encode_scanned_key(std::string_view key, Buffer& out) {
  out.append("KEY ");
  if (is_printable_key(key)) {
    out.append(key);
  } else {
    append_base64(out, key);
    out.append(" b");
  }
  out.append("\r\n");
}

void encode_scan_end(const std::optional<std::string>& cursor, Buffer& out) {
  out.append(cursor ? "NEXT " : "END");
  if (cursor) append_base64(out, *cursor);
  out.append("\r\n");
}

}  // namespace skerry::protocol
