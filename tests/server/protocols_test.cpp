// Meta, binary and login conversations, which must go the same wherever the network cuts them.

#include <fmt/format.h>

#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "protocol/binary/opcode.hpp"
#include "tests/server/conversation.hpp"
#include "tests/server/password_file.hpp"
#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

using namespace std::string_literals;
using protocol::binary::Opcode;
using test::PasswordFile;
using test::Rig;

// Requests with their replies. The last one closes the connection.
using Conversation = std::vector<std::pair<std::string, std::string>>;

void check_at_every_split(const Conversation& conversation, const config::Settings& settings) {
  std::string input;
  std::string expected;
  for (const auto& [request, reply] : conversation) {
    input += request;
    expected += reply;
  }
  for (std::size_t split = 0; split < input.size(); ++split) {
    CAPTURE(split);
    Rig rig(settings);
    test::Client client(rig);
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

Opcode quiet(Opcode opcode) { return Opcode{protocol::binary::quiet_form(opcode)}; }

struct Fields {
  std::uint16_t status = 0;
  std::uint64_t cas = 0;
  std::string extras = {};
  std::string key = {};
  std::string value = {};
};

std::string packet(char magic, Opcode opcode, const Fields& fields) {
  const std::string body = fields.extras + fields.key + fields.value;
  return fmt::format("{}{}{}{}{}{}{}OPAQ{}{}", magic, static_cast<char>(opcode), big_endian<2>(fields.key.size()),
                     big_endian<1>(fields.extras.size()), '\0', big_endian<2>(fields.status),
                     big_endian<4>(body.size()), big_endian<8>(fields.cas), body);
}

std::string request(Opcode opcode, const Fields& fields) { return packet('\x80', opcode, fields); }

Conversation::value_type exchange(Opcode opcode, const Fields& asked, const Fields& answered) {
  return {request(opcode, asked), packet('\x81', opcode, answered)};
}

TEST_CASE("a meta conversation goes the same at every split", "[session]") {
  check_at_every_split({{"ms a 2 F5 T90 E70 c\r\n10\r\n", "HD c70\r\n"},
                        {"ms a 1 C71 O1\r\nx\r\n", "EX O1\r\n"},
                        {"ms a 1 MA q\r\n0\r\n", ""},
                        {"ms a 4 !\r\nmn\r\n\r\n", "CLIENT_ERROR invalid flag\r\n"},
                        {"ma a D5 v t\r\n", "VA 3 t90\r\n105\r\n"},
                        {"mv YQ== Yg== b k\r\n", "HD kYQ== b\r\n"},
                        {"mg a v q\r\n", ""},
                        {"md b I\r\n", "HD\r\n"},
                        {"mg b f v\r\n", "VA 3 f5 X W\r\n105\r\n"},
                        {"mg b s\r\n", "HD s3 Z X\r\n"},
                        {"get b\r\nmn\r\n", "VALUE b 5 3\r\n105\r\nEND\r\nMN\r\n"},
                        {"quit\r\nmn\r\n", ""}},
                       Rig::settings_for({}));
}

TEST_CASE("a binary conversation goes the same at every split", "[session]") {
  const std::string flags = big_endian<4>(5);
  const Opcode unknown{0x55};
  const std::string never = big_endian<4>(0);
  check_at_every_split(
      {exchange(Opcode::set, {.extras = flags + never, .key = "a", .value = "10"}, {.cas = 1}),
       {request(quiet(Opcode::append), {.key = "a", .value = "0"}), ""},
       {request(quiet(Opcode::get), {.key = "b"}), ""},
       exchange(unknown, {.value = request(Opcode::quit, {})}, {.status = 0x81, .value = "Unknown command"}),
       exchange(Opcode::increment, {.extras = big_endian<8>(5) + big_endian<8>(0) + never, .key = "a"},
                {.cas = 3, .value = big_endian<8>(105)}),
       exchange(Opcode::get_with_key, {.key = "a"}, {.cas = 3, .extras = flags, .key = "a", .value = "105"}),
       exchange(Opcode::quit, {}, {})},
      Rig::settings_for({}));
}

TEST_CASE("a text login admits what follows it and nothing before, at every split", "[session]") {
  const PasswordFile passwords;
  config::Settings settings = Rig::settings_for({});
  settings.auth_file = passwords.path();
  settings.protocols = config::Protocols::text;
  check_at_every_split({{"ma a N0\r\n", "CLIENT_ERROR unauthenticated\r\n"},
                        {"set a 0 0 9\r\nann wrong\r\n", "CLIENT_ERROR authentication failure\r\n"},
                        {"get a\r\n", "CLIENT_ERROR unauthenticated\r\n"},
                        {"set a 0 0 10\r\nann secret\r\n", "STORED\r\n"},
                        {"get a\r\n", "END\r\n"},
                        {"set a 0 0 1\r\nx\r\nmg a v\r\n", "STORED\r\nVA 1\r\nx\r\n"},
                        {"quit\r\n", ""}},
                       settings);
}

TEST_CASE("a SASL login admits what follows it only if it succeeds, at every split", "[session]") {
  const PasswordFile passwords;
  config::Settings settings = Rig::settings_for({});
  settings.sasl_password_file = passwords.path();
  settings.protocols = config::Protocols::binary;
  const Fields refusal{.status = 0x20, .value = "Auth failure."};
  const auto failure = exchange(Opcode::authenticate, {.key = "PLAIN", .value = "\0ann\0wrong"s}, refusal);

  check_at_every_split({failure, exchange(Opcode::get, {.key = "a"}, refusal)}, settings);
  check_at_every_split(
      {failure, exchange(Opcode::authenticate, {.key = "PLAIN", .value = "\0ann\0secret"s}, {.value = "Authenticated"}),
       exchange(Opcode::get, {.key = "a"}, {.status = 1, .value = "Not found"}), exchange(Opcode::quit, {}, {})},
      settings);
}

}  // namespace
}  // namespace skerry::server
