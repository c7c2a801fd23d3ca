// Meta, binary and login conversations, which must go the same wherever the network cuts them.

#include <string>

#include "tests/server/exchanges.hpp"
#include "tests/server/password_file.hpp"
#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

using namespace std::string_literals;
using test::big_endian;
using test::check_at_every_split;
using test::exchange;
using test::Opcode;
using test::PasswordFile;
using test::quiet;
using test::request;
using test::Rig;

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
  const test::Fields refusal{.status = 0x20, .value = "Auth failure."};
  const auto failure = exchange(Opcode::authenticate, {.key = "PLAIN", .value = "\0ann\0wrong"s}, refusal);

  check_at_every_split({failure, exchange(Opcode::get, {.key = "a"}, refusal)}, settings);
  check_at_every_split(
      {failure, exchange(Opcode::authenticate, {.key = "PLAIN", .value = "\0ann\0secret"s}, {.value = "Authenticated"}),
       exchange(Opcode::get, {.key = "a"}, {.status = 1, .value = "Not found"}), exchange(Opcode::quit, {}, {})},
      settings);
}

}  // namespace
}  // namespace skerry::server
