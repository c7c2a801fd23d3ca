// The parser's short cuts give what the full parser gives.

#include <fmt/format.h>

#include <array>
#include <string>
#include <vector>

#include "protocol/parser.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"

namespace skerry::protocol {
namespace {

std::string every_field_of(const Request& request) {
  const ReplyOptions& options = request.options;
  std::string text = fmt::format("{} [{}] {} {} {} {} {} {} {} {} {} {} {} [{}]", static_cast<int>(request.command),
                                 request.key, static_cast<int>(options.dialect), options.quiet, options.with_value,
                                 options.with_cas, options.with_key, options.with_idle, options.base64,
                                 options.ends_list, static_cast<bool>(options.never_waits),
                                 static_cast<bool>(options.closes), static_cast<int>(options.error), options.text);
  if (request.command == Command::get) return text;
  const Arguments& arguments = request.arguments;
  return text + fmt::format(" [{}] [{}] {} {} {} {} {} {} {} {} {} {} {} {} {} {} {} {}", arguments.target,
                            arguments.value, arguments.expected_cas.has_value(), arguments.chosen_cas.has_value(),
                            arguments.exptime.value_or(INT64_MIN), arguments.vivify.has_value(), arguments.refresh,
                            arguments.number, arguments.flags, arguments.value_size, static_cast<int>(arguments.mode),
                            arguments.outdates, arguments.contends, arguments.refresh_sees_touch, arguments.invalidate,
                            arguments.keep_key, arguments.leave_unused, arguments.value_follows);
}

std::vector<std::string> usual_requests() {
  return {"get k\r\n",
          "get " + std::string(max_key_size, 'k') + "\r\n",
          "set session:0123456789 0 0 5\r\nhello\r\n",
          "set k 4294967295 4294967295 0 noreply\r\n\r\n",
          "set k 1 60 10\r\n0123456789\r\n",
          "mg k\r\n",
          "mg session:0123456789 v f k q c s t T30\r\n",
          "mg k O" + std::string(max_opaque_size - 1, '7') + " v\r\n",
          "ms k 2\r\nhi\r\n",
          "ms k 2 F7 T100 q O1\r\nhi\r\n"};
}

void change_one_place(std::string& input, test::Random& random) {
  static constexpr std::array<std::string_view, 20> pieces{" ", "\r",   "\n", "\r\n", "0",        "9",          "-",
                                                           "k", " v",   " T", " O",   " b",       " N5",        " F1",
                                                           "s", "\xff", "",   "",     " noreply", "00000000000"};
  input.replace(random.below(input.size() + 1), random.below(2U), pieces.at(random.below(pieces.size())));
}

TEST_CASE("the usual requests are read without the full parser", "[parser]") {
  const std::string input = GENERATE(from_range(usual_requests()));
  Request request;
  CHECK(UsualLine(input, request).parse(10) == input.size());
}

TEST_CASE("the short cuts read any input as the full parser does", "[parser]") {
  std::vector<std::string> seeds = usual_requests();
  seeds.insert(seeds.end(),
               {"get a bb " + std::string(max_key_size, 'c') + " d\r\n", "gets a b c\r\n", "gat 5 a b c\r\n"});
  constexpr Rules rules{.max_value_size = 10};
  test::Random random(1);
  for (int round = 0; round < 30'000; ++round) {
    std::string text = seeds[random.below(seeds.size())] + seeds[random.below(seeds.size())];
    for (int changes = random.below(3); changes > 0; --changes) change_one_place(text, random);
    text = "mn\r\n" + (random.one_in(4) ? text.substr(0, random.below(text.size())) : text);
    const std::vector<char> exact(text.begin(), text.end());  // So that a sanitizer sees a read past the end.

    std::array<Parser, 2> parsers;
    std::array<Request, 2> requests;
    std::array<Scratch, 2> scratch{};
    for (std::string_view input(exact.data(), exact.size());;) {
      const Parsed quick = parsers[0].parse(input, rules, requests[0], scratch[0]);
      const Parsed full = parsers[1].parse_in_full(input, rules, requests[1], scratch[1]);
      const bool agree = quick.consumed == full.consumed && quick.complete == full.complete &&
                         (!full.complete || every_field_of(requests[0]) == every_field_of(requests[1]));
      if (!agree) FAIL(input << "\n" << every_field_of(requests[0]) << "\n" << every_field_of(requests[1]));
      if (!full.complete || requests[1].options.closes) break;
      input.remove_prefix(full.consumed);
    }
  }
}

TEST_CASE("numbers of any length are written in full", "[encoder]") {
  for (std::uint64_t number = 0; number < 1100; ++number) {
    Buffer out;
    for (const std::uint64_t written : {number, UINT64_MAX - number}) out.append_number(written);
    REQUIRE(out.view() == fmt::format("{}{}", number, UINT64_MAX - number));
  }
}

}  // namespace
}  // namespace skerry::protocol
