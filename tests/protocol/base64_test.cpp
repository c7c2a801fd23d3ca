#include "protocol/base64.hpp"

#include <array>
#include <string>

#include "tests/support/catch.hpp"

namespace skerry::protocol {
namespace {

TEST_CASE("base64 gives back bytes of any length, with zero bytes at the end too", "[base64]") {
  std::array<char, 6> room{};
  for (std::size_t size = 1; size <= room.size(); ++size) {
    const std::string bytes("\xfb\xff\0\0\0\0", size);
    Buffer text;
    append_base64(text, bytes);
    CHECK(text.view().size() == (size + 2) / 3 * 4);
    CHECK((decode_base64(text.view(), room) == bytes));
  }
  CHECK((decode_base64("+/8=", room) == "\xfb\xff"));
}

TEST_CASE("what is not strictly base64, or does not fit, is refused", "[base64]") {
  std::array<char, 6> room{};
  const auto* text = GENERATE("", "YQ", "Y===", "====", "YQ=a", "YQ==YQ==", "    YQ==", "YWJj\r\n\r\n", "YW-_",
                              "YW\xc3\xa9", "YWJjYWJjYQ==");
  CAPTURE(text);
  CHECK_FALSE(decode_base64(text, room).has_value());
}

}  // namespace
}  // namespace skerry::protocol
