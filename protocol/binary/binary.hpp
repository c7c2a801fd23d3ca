// The binary protocol. A packet is a header, then extras, key and value. Numbers are big-endian.
#pragma once

#include <boost/endian/buffers.hpp>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

#include "protocol/buffer.hpp"
#include "protocol/reply.hpp"
#include "protocol/request.hpp"

namespace skerry::protocol::binary {

inline constexpr std::uint8_t request_magic = 0x80;
inline constexpr std::uint8_t reply_magic = 0x81;

struct Header {
  std::uint8_t magic;
  std::uint8_t opcode;
  boost::endian::big_uint16_buf_t key_size;
  std::uint8_t extras_size;
  std::uint8_t data_type;
  boost::endian::big_uint16_buf_t status;
  boost::endian::big_uint32_buf_t body_size;
  boost::endian::big_uint32_buf_t opaque;
  boost::endian::big_uint64_buf_t cas;

  // The input must hold one.
  static Header at(std::string_view input) {
    Header header{};
    std::memcpy(&header, input.data(), sizeof header);
    return header;
  }
  [[nodiscard]] std::size_t head_size() const { return sizeof(Header) + extras_size + key_size.value(); }
};

static_assert(sizeof(Header) == 24);

enum class Code : std::uint16_t {  // NOLINT(performance-enum-size): as on the wire
  ok = 0,
  not_found = 1,
  exists = 2,
  too_large = 3,
  invalid = 4,
  not_stored = 5,
  not_a_number = 6,
  auth_failure = 0x20,
  unknown_command = 0x81,
  no_memory = 0x82,
  internal_error = 0x84,
};

// Reads a packet up to the end of its key, which `head` holds unless that is too long. True if a value follows.
bool parse(const Header& header, std::string_view head, Request& request);

// The packet that answers a read, up to where its value of so many bytes goes.
inline char* put_read_head(char* at, const Request& request, std::uint32_t flags, std::uint64_t cas, std::size_t size) {
  const std::string_view key = request.options.with_key ? request.key : std::string_view();
  const boost::endian::big_uint32_buf_t extras(flags);
  Header header{};
  header.magic = reply_magic;
  header.opcode = request.options.opcode;
  header.key_size = static_cast<std::uint16_t>(key.size());
  header.extras_size = sizeof extras;
  header.body_size = static_cast<std::uint32_t>(sizeof extras + key.size() + size);
  header.opaque = request.options.opaque;
  header.cas = cas;
  std::memcpy(at, &header, sizeof header);
  std::memcpy(at + sizeof header, &extras, sizeof extras);
  return put_key(at + sizeof header + sizeof extras, key);
}
inline constexpr std::size_t max_read_head = sizeof(Header) + sizeof(std::uint32_t) + max_key_size;

// As protocol::encode().
bool encode(const Request& request, const Reply& reply, Buffer& out);
void encode_stat(const ReplyOptions& options, std::string_view name, std::string_view value, Buffer& out);

}  // namespace skerry::protocol::binary
