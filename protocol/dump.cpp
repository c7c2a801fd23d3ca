#include "protocol/dump.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cctype>

#include "protocol/base64.hpp"

namespace skerry::protocol {

char* put_escaped(char* at, std::string_view text, std::string_view plain) {
  for (const char byte : text) {
    const auto code = static_cast<unsigned char>(byte);
    const bool keeps = code < 128 && (std::isalnum(code) != 0 || plain.find(byte) != std::string_view::npos);
    at = keeps ? std::fill_n(at, 1, byte) : fmt::format_to(at, "%{:02X}", code);
  }
  return at;
}

std::string escape(std::string_view text, std::string_view plain) {
  std::string escaped(3 * text.size(), '\0');
  escaped.resize(static_cast<std::size_t>(put_escaped(escaped.data(), text, plain) - escaped.data()));
  return escaped;
}

void encode_dump_start(DumpFormat format, Buffer& out) {
  if (format != DumpFormat::cachedump) out.append("OK\r\n");
}

void encode_listing(DumpFormat format, const Listing& item, Buffer& out) {
  switch (format) {
    case DumpFormat::metadump:
      out.append(fmt::format("key={} exp={} la={} cas={} fetch={} cls={} size={} flags={} ",
                             escape(item.key, plain_in_uri),
                             item.expiry ? static_cast<std::int64_t>(*item.expiry) : no_expiry, item.accessed, item.cas,
                             item.fetched ? "yes" : "no", only_class, item.footprint, item.flags));
      if (item.on_flash)
        out.append(fmt::format("ext_page={} ext_offset={} ", item.on_flash->region, item.on_flash->offset));
      out.append("\n");
      break;
    case DumpFormat::mgdump:
      out.append("mg ");
      append_any_key(out, item.key);
      out.append("\r\n");
      break;
    case DumpFormat::cachedump:
      if (!is_printable_key(item.key)) break;
      out.append(fmt::format("ITEM {} [{} b; {} s]\r\n", item.key, item.value_size, item.expiry.value_or(0)));
  }
}

void encode_dump_end(DumpFormat format, Buffer& out) {
  out.append(format == DumpFormat::mgdump ? "EN\r\n" : "END\r\n");
}

}  // namespace skerry::protocol
