#include <string>
#include <vector>

#include "base/host_port.hpp"
#include "base/printable.hpp"
#include "base/text_file.hpp"
#include "base/words.hpp"
#include "tests/support/catch.hpp"

namespace skerry {
namespace {

using Catch::Matchers::StartsWith;
using Strings = std::vector<std::string>;

Strings lines_in(std::string_view text) {
  TextFile file = TextFile::from_text(text, {.name = "f", .max_line_size = 8});
  Strings lines;
  while (const auto line = file.next_line()) lines.emplace_back(*line);
  return lines;
}

TEST_CASE("a text file may have a leading mark and any line endings", "[base]") {
  CHECK(lines_in("").empty());
  CHECK(lines_in("\ufeffa\r\n\r\nb\r\rc\n\n12345678") == Strings{"a", "", "b", "", "c", "", "12345678"});
  CHECK(lines_in("caf\xe9\r\n") == Strings{"caf\xe9"});
}

TEST_CASE("a file that is not plain text is refused with the line and the cause", "[base]") {
  CHECK_THROWS_WITH(lines_in(std::string_view("a\0b\0", 4)), StartsWith("f:1: this is UTF-16"));
  CHECK_THROWS_WITH(lines_in("\xff\xfe\x30\x04"), StartsWith("f:1: this is UTF-16"));
  CHECK_THROWS_WITH(lines_in("a\r\n\ufeffb"), StartsWith("f:2: a byte-order mark"));
  CHECK_THROWS_WITH(lines_in("\ufeff\ufeffb"), StartsWith("f:1: a byte-order mark"));
  CHECK_THROWS_WITH(lines_in("\r123456789"), "f:2: a line may have at most 8 bytes");
  CHECK_THROWS_WITH(TextFile::open("/", {.name = "f", .max_line_size = 8}).next_line(),
                    "cannot read f: Is a directory");
}

TEST_CASE("printable text has no control code or broken character, and nothing outside its alphabet", "[base]") {
  CHECK(printable("café 日本") == "café 日本");
  CHECK(printable("café", Alphabet::ascii) == R"(caf\xc3\xa9)");
  CHECK(printable("\x1b[2J\n\x7f\\") == R"(\x1b[2J\n\x7f\\)");
  CHECK(printable("\xc2\x9b \xc0\xaf \xed\xa0\x80 \xe2\x82") == R"(\xc2\x9b \xc0\xaf \xed\xa0\x80 \xe2\x82)");
  CHECK(printable("\xe2\x80\x8f \xf4\x90\x80\x80 \xe2z") == R"(\xe2\x80\x8f \xf4\x90\x80\x80 \xe2z)");
}

TEST_CASE("a shell's words may be quoted in parts, and end at a comment", "[base]") {
  CHECK(split_words(R"( a"b c"'\n' \n\ d "\"#" '' #e)", WordSyntax::shell) == Strings{"ab c\\n", "n d", "\"#", ""});
  CHECK_THROWS_WITH(split_words("it's", WordSyntax::shell), "a quote is not closed");
}

TEST_CASE("the prompt's words take JSON as it is, and any byte as it is shown", "[base]") {
  CHECK(split_words(R"({"a":1} it's #b 'c\td' "")", WordSyntax::prompt) ==
        Strings{R"({"a":1})", "it's", "#b", "c\td", ""});
  std::string bytes;
  for (int byte = 0; byte < 256; ++byte) {
    if (byte != ' ') bytes += static_cast<char>(byte);
  }
  CHECK(split_words(printable(bytes), WordSyntax::prompt) == Strings{bytes});
  for (const char* line : {"'a", "a\\", "\\x4", "\\x4g"}) {
    CHECK_THROWS_AS(split_words(line, WordSyntax::prompt), std::invalid_argument);
  }
}

TEST_CASE("an IPv6 host has a port only if it is in brackets", "[base]") {
  for (const std::string_view host : {"cache", "10.0.0.1", "::1", "fe80::1%eth0"}) {
    const std::string joined = join_host_port(host, "11211");
    CHECK((split_host_port(joined).host == host && split_host_port(joined).port == "11211"));
    CHECK((split_host_port(host).host == host && !split_host_port(host).port));
  }
  CHECK(join_host_port("::1", "1") == "[::1]:1");
  CHECK((split_host_port("[::1]").host == "::1" && !split_host_port("[::1]").port));
}

}  // namespace
}  // namespace skerry
