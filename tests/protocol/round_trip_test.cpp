// The client's codecs against the server's: what one end writes, the other must read.

#include <string>
#include <tuple>
#include <vector>

#include "protocol/encoder.hpp"
#include "protocol/parser.hpp"
#include "protocol/reply_parser.hpp"
#include "protocol/request_encoder.hpp"
#include "tests/support/catch.hpp"

namespace skerry::protocol {
namespace {

using Kind = ReplyPart::Kind;
using Outcome = ParsedReply::Outcome;
constexpr ReplyOptions meta{.dialect = Dialect::meta};
constexpr ReplyOptions binary{.dialect = Dialect::binary};

auto meaning_of(const Request& request) {
  const Arguments& a = request.arguments;
  return std::tuple(request.command, request.key, request.options.dialect, request.options.quiet,
                    request.options.with_value, a.target, a.value, a.expected_cas, a.chosen_cas, a.exptime, a.vivify,
                    a.refresh, a.number, a.initial, a.flags, a.mode, a.invalidate, a.keep_key, a.leave_unused);
}

void check_round_trip(const Request& request) {
  Buffer bytes;
  REQUIRE(encode_request(request, bytes));
  CAPTURE(std::string(bytes.view()));
  Request parsed;
  Scratch scratch;
  const Rules rules{.needs_login = request.command == Command::authenticate};
  CHECK(Parser().parse(bytes.view(), rules, parsed, scratch).consumed == bytes.size());
  CHECK((meaning_of(parsed) == meaning_of(request)));
}

// The part that the bytes hold, which no shorter start of them may give, and no further bytes may change.
ReplyPart parse_at_every_split(Dialect dialect, const Buffer& bytes) {
  const std::string_view whole = bytes.view();
  CAPTURE(std::string(whole));
  ReplyPart part;
  for (std::size_t size = 0; size < whole.size(); ++size) {
    const std::vector<char> start(whole.begin(), whole.begin() + size);  // A copy, for a sanitizer to guard its end.
    const ParsedReply parsed = parse_reply(dialect, {start.data(), size}, part);
    REQUIRE((parsed.outcome == Outcome::incomplete && parsed.consumed == 0));
  }
  REQUIRE(parse_reply(dialect, std::string(whole) + "END\r\n", part).consumed == whole.size());
  REQUIRE(parse_reply(dialect, whole, part).outcome == Outcome::complete);
  return part;
}

TEST_CASE("a request that every dialect has is parsed as it was encoded", "[protocol]") {
  const ReplyOptions options{.dialect = GENERATE(Dialect::text, Dialect::meta, Dialect::binary),
                             .quiet = GENERATE(false, true)};
  for (const Mode mode : {Mode::set, Mode::add, Mode::replace}) {
    check_round_trip({Command::store, "k", options, {.value = "a\r\nb", .exptime = 60, .flags = 7, .mode = mode}});
  }
  check_round_trip({Command::store, "k", options, {.expected_cas = UINT64_MAX, .exptime = 0}});
  check_round_trip({Command::adjust, "k", options, {.number = 5, .mode = Mode::increment}});
  check_round_trip({Command::adjust, "k", options, {.number = 0, .mode = Mode::decrement}});
  check_round_trip({Command::remove, "k", options});
  check_round_trip({Command::remove, "noreply", options});
  check_round_trip({Command::fetch, "k", {.dialect = options.dialect}, {.exptime = 9}});
  check_round_trip({Command::fetch, "k", {.dialect = options.dialect, .with_value = true}, {.exptime = 9}});
}

TEST_CASE("a request that only some dialects have is parsed as it was encoded", "[protocol]") {
  const std::vector<Request> requests{
      {Command::get, "k", {.with_value = true}},
      {Command::get, "a b", {.dialect = Dialect::binary, .quiet = true, .with_value = true, .with_key = true}},
      {Command::store, "k", binary, {.value = "v", .mode = Mode::prepend}},
      {Command::store, "k", {}, {.value = "v", .exptime = -1, .mode = Mode::append}},
      {Command::adjust, "k", binary, {.vivify = 4, .number = 1, .initial = 3, .mode = Mode::increment}},
      {Command::fetch, "k", meta, {.exptime = 1, .vivify = 2, .refresh = 3, .leave_unused = true}},
      {Command::remove, "a b", {.dialect = Dialect::meta, .base64 = true}, {.chosen_cas = 4, .invalidate = true}},
      {Command::remove, "k", {.dialect = Dialect::meta, .quiet = true, .text = "q O1"}, {.keep_key = true}},
      {Command::inspect, "k", meta},
      {Command::move, "a", meta, {.target = "b", .expected_cas = 3}},
      {Command::move, "a", {}, {.target = "noreply", .mode = Mode::add}},
      {Command::claim, "a*", {.with_value = true}, {.exptime = 5}},
      {Command::claim, "a", {.with_value = true}, {.exptime = 5, .number = 3'600'000}},
      {Command::claim, "a", {.with_value = true}, {.number = 1'023}},
      {Command::scan, "", {}, {.target = "\n cursor", .number = 10}},
      {Command::delete_prefix, "noreply"},
      {Command::flush_namespace, "jobs"},
      {Command::flush_all, "", binary, {.exptime = 5}},
      {Command::stats, "settings"},
      {Command::watch, "", {}, {.number = 1}},
      {Command::watch, "user:*", {}, {.number = 30}},
      {Command::authenticate, "ann", {}, {.value = "open sesame"}},
      {Command::authenticate, "ann", binary, {.value = "open sesame"}}};
  for (const Request& request : requests) check_round_trip(request);
}

TEST_CASE("each command can be sent in just the protocols that the table gives it", "[protocol]") {
  for (const Command command : all_commands) {
    const CommandTraits& traits = traits_of(command);
    const bool in_text = traits.syntax != Syntax::none;
    for (const auto& [dialect, exists] :
         {std::pair(Dialect::text, in_text), std::pair(Dialect::meta, in_text || traits.meta_letter != 0),
          std::pair(Dialect::binary, traits.in_binary)}) {
      CAPTURE(std::string(traits.name), static_cast<int>(dialect));
      Request request{command, "k", {.dialect = dialect}, {.target = "t", .number = 1}};
      if (command == Command::fetch) request.arguments.exptime = 5;
      Buffer bytes;
      REQUIRE(encode_request(request, bytes) == exists);
      if (!exists) continue;
      Request parsed;
      Scratch scratch;
      Parser().parse(bytes.view(), {.needs_login = traits.right == Right::none && command != Command::version}, parsed,
                     scratch);
      CHECK(parsed.command == (command == Command::get && dialect == Dialect::meta ? Command::fetch : command));
    }
  }
}

TEST_CASE("a word that could inject a command is refused, and leaves nothing behind", "[protocol]") {
  const std::string bad = GENERATE(std::string("a\r\nflush_all"), std::string("a\nb"), std::string(251, 'k'));
  Buffer out;
  const std::vector<std::string_view> keys{"a", "b", bad};
  REQUIRE(encode_key_list(std::span(keys).first(2), true, 5, out));
  CHECK_FALSE(encode_key_list(keys, false, std::nullopt, out));
  for (const Command command : {Command::get, Command::store, Command::remove, Command::scan, Command::stats}) {
    CHECK_FALSE(encode_request({command, bad}, out));
    CHECK_FALSE(encode_request({command, bad, meta}, out));
  }
  CHECK_FALSE(encode_request({Command::move, "k", {}, {.target = bad}}, out));
  CHECK(out.view() == "gats 5 a b\r\n");
}

TEST_CASE("a reply is parsed as it was encoded, at every split", "[protocol]") {
  const Dialect dialect = GENERATE(Dialect::text, Dialect::meta, Dialect::binary);
  Buffer bytes;
  const auto round_trip = [&](Command command, std::uint8_t opcode, const Reply& reply) {
    bytes.clear();
    const bool reads = command == Command::fetch;
    const ReplyOptions options{.dialect = dialect,
                               .with_value = reads,
                               .with_cas = true,
                               .with_key = reads,
                               .opcode = opcode,
                               .text = "k f c"};
    if (encode({command, "key", options}, reply, bytes)) {
      bytes.append("\r\nEND");
      encode_after_value(options, bytes);
    }
    return parse_at_every_split(dialect, bytes);
  };

  const ReplyPart hit = round_trip(Command::fetch, 0x0c, {.size = 5, .cas = UINT64_MAX, .flags = 7});
  CHECK((hit.kind == Kind::value && hit.key == "key" && hit.value == "\r\nEND" && hit.cas == UINT64_MAX &&
         hit.flags == 7));
  for (const Status status : {Status::ok, Status::absent, Status::cas_mismatch, Status::not_stored,
                              Status::not_a_number, Status::too_large, Status::no_memory, Status::unknown_command}) {
    const ReplyPart part = round_trip(Command::remove, 0x04, {.status = status});
    CHECK((part.status == status && part.kind == (is_error(status) ? Kind::error : Kind::status)));
  }
  if (dialect == Dialect::meta) return;
  CHECK(round_trip(Command::adjust, 0x05, {.number = UINT64_MAX}).number == UINT64_MAX);
  CHECK(round_trip(Command::version, 0x0b, {.text = "1.6"}).value == "1.6");
  bytes.clear();
  encode_stat({.dialect = dialect, .opcode = 0x10}, "pid", "12", bytes);
  const ReplyPart stat = parse_at_every_split(dialect, bytes);
  CHECK((stat.kind == Kind::stat && stat.key == "pid" && stat.value == "12"));
}

TEST_CASE("a scan's keys and cursor are parsed at every split", "[protocol]") {
  Buffer key;
  encode_scanned_key("a b", key);
  const ReplyPart listed = parse_at_every_split(Dialect::text, key);
  CHECK((listed.kind == Kind::key && listed.base64 && listed.key == "YSBi"));
  Buffer end;
  encode_scan_end("a b", end);
  CHECK(parse_at_every_split(Dialect::text, end).value == "YSBi");
}

TEST_CASE("a reply outside the protocol is malformed", "[protocol]") {
  ReplyPart part;
  for (const char* line : {"\n", "\r\n", "END\n", "NEXT\r\n", "HELLO\r\n", "VALUE k 0\r\n", "VALUE k 0 1\r\nxy\r\n",
                           "VA -1\r\n", "VA 18446744073709551615\r\n", "HD cx\r\n", "18446744073709551616\r\n"}) {
    CAPTURE(line);
    CHECK(parse_reply(Dialect::text, line, part).outcome == Outcome::malformed);
  }
  CHECK(parse_reply(Dialect::text, std::string(max_line_size, 'x'), part).outcome == Outcome::malformed);
  CHECK(parse_reply(Dialect::binary, "ERROR", part).outcome == Outcome::malformed);
  const std::string key_beyond_body = "\x81\x01\x01" + std::string(21, '\0');
  CHECK(parse_reply(Dialect::binary, key_beyond_body, part).outcome == Outcome::malformed);
}

}  // namespace
}  // namespace skerry::protocol
