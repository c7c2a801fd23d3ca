// The lines of `lru_crawler metadump`, `lru_crawler mgdump` and `stats cachedump`.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "protocol/buffer.hpp"
#include "protocol/request.hpp"

namespace skerry::protocol {

// Tools ask for keys by slab class. Skerry has none, so this one holds every key.
inline constexpr std::uint32_t only_class = 1;

struct FlashPosition {
  std::uint32_t region;
  std::uint32_t offset;
};

struct Listing {
  std::string_view key;
  std::optional<std::uint64_t> expiry;  // Unix time, as is `accessed`.
  std::uint64_t accessed;
  std::uint64_t cas;
  std::uint32_t flags;
  std::size_t value_size;
  std::size_t footprint;
  bool fetched;
  std::optional<FlashPosition> on_flash = std::nullopt;
};

void encode_dump_start(DumpFormat format, Buffer& out);
void encode_listing(DumpFormat format, const Listing& item, Buffer& out);
void encode_dump_end(DumpFormat format, Buffer& out);

// Percent-encodes all but letters, digits and the characters in `plain`.
std::string escape(std::string_view text, std::string_view plain);
// The same, where there is room for three times the text's size. Returns the end of what it wrote.
char* put_escaped(char* at, std::string_view text, std::string_view plain);
// What memcached leaves plain in a key.
inline constexpr std::string_view plain_in_uri = "~-._";

}  // namespace skerry::protocol
