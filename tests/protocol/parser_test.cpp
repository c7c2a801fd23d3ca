#include "protocol/parser.hpp"

#include <fmt/format.h>

#include <string>
#include <utility>
#include <vector>

#include "protocol/text/text.hpp"
#include "tests/support/catch.hpp"

namespace skerry::protocol {
namespace {

using Readings = std::vector<std::string>;

constexpr Rules rules{.max_value_size = 2 * max_waiting_value};
constexpr const char* malformed = "reject CLIENT_ERROR bad command line format";

std::string_view name_of(const Request& request) {
  constexpr std::array modes{"set", "add", "replace", "append", "prepend", "incr", "decr"};
  const Command command = request.command;
  const Mode mode = request.arguments.mode;
  if (command == Command::store || command == Command::adjust) return modes.at(static_cast<std::size_t>(mode));
  if (command == Command::move && mode == Mode::set) return "move-over";
  return traits_of(command).name;
}

std::string error_of(const Request& request) {
  Buffer line;
  text::append_error(request, error_reply(request.options.error, request.options.text), line);
  return std::string(line.view());
}

// A Request in words, leaving out whatever is unset or means nothing for its command.
std::string describe(const Request& request) {
  std::string text(name_of(request));
  const auto add = [&](bool present, std::string_view label, const auto& value) {
    if (present) text += fmt::format(" {}{}", label, value);
  };
  const bool understood = request.command != Command::reject;
  add(understood && !request.key.empty(), "", request.key);
  if (understood && request.command != Command::get) {
    const Arguments& arguments = request.arguments;
    add(!arguments.target.empty(), "to=", arguments.target);
    add(!arguments.value.empty(), "value=", arguments.value);
    add(arguments.flags != 0, "flags=", arguments.flags);
    add(arguments.exptime.value_or(0) != 0, "exptime=", arguments.exptime.value_or(0));
    add(arguments.expected_cas.has_value(), "cas=", arguments.expected_cas.value_or(0));
    add(arguments.number != 0, "number=", arguments.number);
    add(arguments.value_size > rules.max_value_size, "oversized=", arguments.value_size);
    add(arguments.value_follows, "follows=", arguments.value_size);
  }
  const ReplyOptions& options = request.options;
  add(!understood, "", error_of(request));
  add(!understood && request.arguments.outdates, "outdates=", request.key);
  add(understood && !options.text.empty(), "", options.text);
  add(understood && options.with_cas, "", "with-cas");
  add(understood && options.ends_list, "", "last");
  add(options.quiet, "", "quiet");
  add(options.closes, "", "closes");
  return text;
}

// Offers input as a connection does, and reuses one Request as a Session does.
class Reader {
 public:
  void offer(std::string_view bytes) {
    unconsumed += bytes;
    while (!closed_ && step()) {
    }
  }

  Parser parser;
  std::string unconsumed;
  Readings readings;
  std::vector<std::pair<Parser, std::size_t>> marks;  // Before each reading: the Parser, and the bytes consumed.

 private:
  bool step() {
    // A copy of just this size, so that a sanitizer sees any read past the end.
    const std::vector<char> input(unconsumed.begin(), unconsumed.end());
    const Parser before = parser;
    const Parsed parsed = parser.parse({input.data(), input.size()}, rules, request_, scratch_);
    if (parsed.complete) {
      readings.push_back(describe(request_));
      marks.emplace_back(before, consumed_);
      closed_ = request_.options.closes;
    }
    unconsumed.erase(0, parsed.consumed);
    consumed_ += parsed.consumed;
    return parsed.complete;
  }

  Request request_;
  Scratch scratch_{};
  std::size_t consumed_ = 0;
  bool closed_ = false;
};

Readings read(std::string_view input, std::size_t piece_size = std::string_view::npos) {
  Reader reader;
  for (std::size_t at = 0; at < input.size(); at += std::min(piece_size, input.size())) {
    reader.offer(input.substr(at, piece_size));
    if (reader.unconsumed.size() > max_unconsumed) FAIL("the parser lets too much input wait");
  }
  return reader.readings;
}

struct Case {
  std::string input;
  Readings expected;
};

std::vector<Case> cases() {
  const std::string longest(max_key_size, 'k');
  const std::string overlong = longest + "k";
  return {
      {"get a\r\n", {"get a last"}},
      {"get a\n", {"get a last"}},
      {"gets  a   bb\r\n", {"get a with-cas", "get bb with-cas last"}},
      {"get a \r\n", {"get a", "mn END"}},
      {"get " + longest + "\r\n", {"get " + longest + " last"}},
      {"gat 9 a b\r\n", {"touch a exptime=9", "touch b exptime=9 last"}},
      {"gats -1 a\r\n", {"touch a exptime=-1 with-cas last"}},
      {"get\r\n", {malformed}},
      {"get \r\n", {malformed}},
      {"gat 9\r\n", {malformed}},
      {"get " + overlong + "\r\n", {malformed}},
      {"get a " + overlong + " b\r\n", {malformed}},
      {"gat soon a\r\n", {"reject CLIENT_ERROR invalid exptime argument"}},

      {"set k 7 9 5\r\nhello\r\n", {"set k value=hello flags=7 exptime=9"}},
      {"add k 0 0 0 noreply\r\n\r\n", {"add k quiet"}},
      {"replace k 0 4294967295 1\r\nx\r\n", {"replace k value=x exptime=4294967295"}},
      {"append k 0 0 7\r\nget a\r\n\r\n", {"append k value=get a\r\n"}},
      {"prepend k 4294967295 0 1\r\nx\r\n", {"prepend k value=x flags=4294967295"}},
      {"cas k 0 0 1 18446744073709551615\r\nx\r\n", {"set k value=x cas=18446744073709551615"}},
      {"set k 0 0 1\r\nxyz", {"reject CLIENT_ERROR bad data chunk"}},
      {"set k 0 0 -1\r\n", {malformed}},
      {"set k 0 0 2147483648 noreply\r\n", {malformed}},
      // The value of a bad line is not taken for a command.
      {"set k 4294967296 0 6\r\nquit\r\n\r\n", {malformed + std::string(" outdates=k")}},
      {"set k 0 soon 6\r\nquit\r\n\r\n", {malformed}},
      {"cas k 0 0 6\r\nquit\r\n\r\n", {malformed}},
      {"set " + overlong + " 0 0 6\r\nquit\r\n\r\n", {malformed}},

      {"delete k noreply\r\n", {"delete k quiet"}},
      {"incr k 5\r\ndecr k 6\r\n", {"incr k number=5", "decr k number=6"}},
      {"incr k -1\r\n", {"reject CLIENT_ERROR invalid numeric delta argument"}},
      {"touch k 9\r\n", {"touch k exptime=9"}},
      {"touch k\r\n", {malformed}},
      {"flush_all\r\nflush_all 9 noreply\r\n", {"flush_all", "flush_all exptime=9 quiet"}},
      {"stats\nstats namespaces\r\n", {"stats", "stats namespaces"}},
      {"verbosity 1\r\n", {"verbosity number=1"}},
      {"snapshot noreply\r\n", {"reject CLIENT_ERROR snapshot takes no arguments"}},
      {"ma k q MX\r\n", {"reject CLIENT_ERROR invalid mode for ma M token"}},
      // These are in the table of commands, but no line begins with their names.
      {"inspect k\r\ndump\r\nauthenticate a b\r\nreject\r\n", Readings(4, "reject ERROR")},
      {"GET a\r\n", {"reject ERROR"}},

      {"move a b\r\n", {"move a to=b"}},
      {"move a b replace noreply\r\n", {"move-over a to=b quiet"}},
      {"move replace noreply\r\n", {"move replace to=noreply"}},
      {"move a\r\n", {malformed}},
      {"move a b sideways\r\n", {malformed}},
      {"move a " + overlong + "\r\n", {malformed}},
      {"claim a:* b: 9\r\n", {"claim a: to=b: exptime=9 with-cas last"}},
      {"claim a\r\n", {malformed}},
      {"claim a b 9 9\r\n", {malformed}},
      {"claim a b noreply\r\n", {"reject CLIENT_ERROR invalid exptime argument"}},
      {"scan * 10000\r\n", {"scan number=10000"}},
      {"scan a** 1 YWJj\r\n", {"scan a* to=abc number=1"}},
      {"scan a 0\r\nscan a 10001\r\n", Readings(2, "reject CLIENT_ERROR scan limit must be 1 to 10000")},
      {"scan a 1 ?\r\nscan a 1 " + std::string(400, 'A') + "\r\n", Readings(2, "reject CLIENT_ERROR invalid cursor")},
      {"delete_prefix " + longest + "* noreply\r\n", {"delete_prefix " + longest + " quiet"}},
      {"delete_prefix\r\n", {malformed}},
      {"delete_prefix a b\r\n", {malformed}},
      {"flush_namespace jobs\r\n", {"flush_namespace jobs"}},
      {"flush_namespace\r\n", {malformed}},
  };
}

TEST_CASE("a request reads the same at every split, and leaves the stream in step", "[parser]") {
  for (auto [input, expected] : cases()) {
    input += "version\r\n";
    expected.emplace_back("version");
    CAPTURE(input);
    CHECK(read(input, 1) == expected);
    for (std::size_t split = 0; split < input.size(); ++split) {
      CAPTURE(split);
      Reader reader;
      reader.offer(input.substr(0, split));
      reader.offer(input.substr(split));
      REQUIRE(reader.readings == expected);
      REQUIRE(reader.unconsumed.empty());
    }
  }
}

TEST_CASE("an earlier copy of the parser reads the rest again as it did before", "[parser]") {
  std::string input;
  Readings expected;
  for (const Case& each : cases()) {
    input += each.input;
    expected.insert(expected.end(), each.expected.begin(), each.expected.end());
  }
  Reader first;
  first.offer(input);
  REQUIRE(first.readings == expected);

  for (const auto& [parser, offset] : first.marks) {
    Reader again;
    again.parser = parser;
    again.offer(input.substr(offset));
    REQUIRE(again.readings == expected);
    expected.erase(expected.begin());
  }
}

TEST_CASE("a key list may be longer than any buffer", "[parser]") {
  std::string input = "gats 9";
  Readings expected;
  while (input.size() < max_unconsumed + max_line_size) {
    const std::string key = fmt::format("{:k>{}}", expected.size(), expected.size() % max_key_size + 1);
    input += " " + key;
    expected.push_back("touch " + key + " exptime=9 with-cas");
  }
  expected.back() += " last";
  CHECK(read(input + "\r\n", GENERATE(7U, 4096U, 1000000U)) == expected);
}

TEST_CASE("an overlong key ends a streamed list, whose rest is dropped", "[parser]") {
  const std::string input = "get a " + std::string(2 * max_unconsumed, 'k') + " b\r\nversion\r\n";
  CHECK(read(input, 1000) == Readings{"get a", malformed, "version"});
}

TEST_CASE("any other line has a limit, past which the connection closes", "[parser]") {
  const std::size_t piece_size = GENERATE(1U, 1000000U);
  const auto line_of = [](std::size_t size) { return fmt::format("{:<{}}\r\nversion\r\n", "delete k", size - 2); };
  CHECK(read(line_of(max_line_size), piece_size) == Readings{"delete k", "version"});
  CHECK(read(line_of(max_line_size + 1), piece_size) == Readings{"reject CLIENT_ERROR line too long closes"});
}

TEST_CASE("quit and an HTTP request close the connection in silence", "[parser]") {
  CHECK(read("quit\r\nflush_all\r\n") == Readings{"quit quiet closes"});
  CHECK(read("POST / HTTP/1.1\r\n\r\nflush_all\r\n") == Readings{"reject ERROR quiet closes"});
}

TEST_CASE("a small value is waited for, and a large one is left to the caller", "[parser]") {
  CHECK(read(fmt::format("set k 0 0 {}\r\n", max_waiting_value)).empty());
  CHECK(read(fmt::format("set k 0 0 {}\r\n", max_waiting_value + 1)) ==
        Readings{fmt::format("set k follows={}", max_waiting_value + 1)});
}

TEST_CASE("an oversized value is skipped as it arrives", "[parser]") {
  const std::size_t size = rules.max_value_size + 1;
  const std::string input = fmt::format("set k 0 0 {}\r\n{}\r\nversion\r\n", size, std::string(size, '\n'));
  CHECK(read(input, GENERATE(1U, 4096U, 1000000U)) == Readings{fmt::format("set k oversized={}", size), "version"});
}

}  // namespace
}  // namespace skerry::protocol
