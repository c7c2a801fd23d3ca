#include "server/commands/output.hpp"

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "tests/server/conversation.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"

namespace skerry::server {
namespace {

using storage::page_size;

std::string gathered(Output& output, std::size_t most_pieces) {
  std::vector<iovec> room(most_pieces);
  std::string bytes;
  for (const iovec& piece : output.gather(room)) {
    REQUIRE(piece.iov_len > 0);
    bytes.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
  }
  return bytes;
}

// Leaves the Output as the only holder of the value's pages, so the next value overwrites any that it lets go early.
void append_value(Output& output, storage::Budget& budget, std::string_view bytes) {
  storage::ValueBuilder builder(budget, storage::Priority::ordinary);
  REQUIRE(builder.add(bytes) == bytes.size());
  output.append(builder.value());
}

TEST_CASE("an Output gives back what went in, however it is sent, and then holds no page", "[output]") {
  const auto seed = GENERATE(range(0U, 40U));
  CAPTURE(seed);
  test::Random random(seed);
  constexpr std::size_t memory = 32 * storage::mebibyte;
  storage::Arena arena(memory, memory);
  sync::Epochs epochs(1);
  storage::Budget budget(arena, epochs, memory, true);
  Output output;
  std::string unsent;

  for (unsigned step = 0; step < 100; ++step) {
    CAPTURE(step);
    const std::size_t small = random.below(3U) * random.below(20U);
    const int action = random.below(8);
    if (action < 2) {
      const std::string bytes = test::patterned(random.below(3U) * page_size + small, step);
      append_value(output, budget, bytes);
      unsent += bytes;
    } else if (action == 2) {
      output.buffer().append(test::patterned(small, step));
      unsent += test::patterned(small, step);
    } else if (action == 3) {
      Output rest = output.take_rest();
      REQUIRE(output.empty());
      output = std::move(rest);
    } else {
      const std::string front = gathered(output, 1 + random.below(4U));
      REQUIRE(test::difference(front, std::string_view(unsent).substr(0, front.size())) == "");
      REQUIRE(front.empty() == unsent.empty());
      const std::size_t sent = random.one_in(2) ? front.size() : random.below(front.size() + 1);
      output.consume(sent);
      unsent.erase(0, sent);
    }
    REQUIRE(output.size() == unsent.size());
  }

  CHECK(test::difference(gathered(output, 1000), unsent) == "");
  output.consume(output.size());
  CHECK(budget.used() == 0);
}

class LateReply final : public DeferredReply {
 public:
  explicit LateReply(const std::optional<std::string>& text) : text_(text) {}

  bool write_to(protocol::Buffer& out) override {
    if (text_) out.append(*text_);
    return text_.has_value();
  }

 private:
  const std::optional<std::string>& text_;
};

TEST_CASE("deferred replies keep their places, in whatever order they become ready", "[output]") {
  const auto seed = GENERATE(range(0U, 100U));
  CAPTURE(seed);
  test::Random random(seed);
  Output output;
  std::array<std::optional<std::string>, 5> ready;
  std::array<std::string, 5> texts;
  std::array<std::size_t, 5> starts{};
  std::string expected;
  for (std::size_t number = 0; number < texts.size(); ++number) {
    const std::string before = test::patterned(random.below(3U), number);
    texts[number] = test::patterned(random.below(3U) * 5, number + 10);  // An empty one only holds others back.
    output.buffer().append(before);
    output.defer(std::make_unique<LateReply>(ready[number]), 1 + random.below(9U));
    starts[number] = expected.size() + before.size();
    expected += before + texts[number];
  }

  std::string sent;
  while (!output.empty()) {
    const std::size_t number = random.below(texts.size());
    if (random.below(3) == 0) ready[number] = texts[number];
    if (random.below(4) == 0) output = output.take_rest();
    const std::string front = gathered(output, 1 + random.below(4U)).substr(0, random.below(8U));
    sent += front;
    output.consume(front.size());
    for (std::size_t other = 0; other < ready.size(); ++other) REQUIRE((ready[other] || sent.size() <= starts[other]));
  }
  CHECK(sent == expected);
  CHECK(std::ranges::all_of(ready, [](const auto& text) { return text.has_value(); }));
}

}  // namespace
}  // namespace skerry::server
