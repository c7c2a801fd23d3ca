// Conversations that are written out in full, and the binary protocol's packets for them.
#pragma once

#include <fmt/format.h>

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "protocol/binary/opcode.hpp"
#include "tests/server/conversation.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {

using protocol::binary::Opcode;

// Requests with their replies. The last one closes the connection.
using Conversation = std::vector<std::pair<std::string, std::string>>;

inline void check_at_every_split(const Conversation& conversation, const config::Settings& settings) {
  std::string input;
  std::string expected;
  for (const auto& [request, reply] : conversation) {
    input += request;
    expected += reply;
  }
  for (std::size_t split = 0; split < input.size(); ++split) {
    CAPTURE(split);
    Rig rig(settings);
    Client client(rig);
    std::string replies = client.say(input.substr(0, split));
    replies += client.say(input.substr(split));
    REQUIRE(replies == expected);
    REQUIRE(client.closed());
  }
}

template <std::size_t Size>
std::string big_endian(std::uint64_t number) {
  std::string bytes;
  for (std::size_t left = Size; left > 0; --left) bytes += static_cast<char>(number >> (8 * (left - 1)));
  return bytes;
}

inline Opcode quiet(Opcode opcode) { return Opcode{protocol::binary::quiet_form(opcode)}; }

struct Fields {
  std::uint16_t status = 0;
  std::uint64_t cas = 0;
  std::string extras = {};
  std::string key = {};
  std::string value = {};
};

inline std::string packet(char magic, Opcode opcode, const Fields& fields) {
  const std::string body = fields.extras + fields.key + fields.value;
  return fmt::format("{}{}{}{}{}{}{}OPAQ{}{}", magic, static_cast<char>(opcode), big_endian<2>(fields.key.size()),
                     big_endian<1>(fields.extras.size()), '\0', big_endian<2>(fields.status),
                     big_endian<4>(body.size()), big_endian<8>(fields.cas), body);
}

inline std::string request(Opcode opcode, const Fields& fields) { return packet('\x80', opcode, fields); }

inline Conversation::value_type exchange(Opcode opcode, const Fields& asked, const Fields& answered) {
  return {request(opcode, asked), packet('\x81', opcode, answered)};
}

}  // namespace skerry::test
