// The options for flash.
#include <string>
#include <utility>
#include <vector>

#include "tests/config/loading.hpp"

namespace skerry::config {
namespace {

using Files = std::vector<FlashFile>;

TEST_CASE("flash is off unless a file is named", "[config]") {
  const Settings settings = accepted({"-o", "ext_item_size=100,ext_item_age=5,ext_threads=16"});
  CHECK(settings.flash == Flash{.files = {}, .item_size = 100, .item_age = 5, .threads = 16});
  CHECK_FALSE(settings.store.flash);
  CHECK(accepted({"-o", "ext_path=f:4m"}).store.flash);
}

TEST_CASE("each ext_path adds a file, or gives an earlier one another size", "[config]") {
  CHECK(accepted({"-o", "ext_path=a:1G,ext_path=b:64m", "-o", "ext_path=a:2T"}).flash.files ==
        Files{{"b", 64 * mebibyte}, {"a", 2 * mebibyte * mebibyte}});
}

TEST_CASE("a settings file names one flash file, or an array of them", "[config]") {
  const ScratchFile one("[extended]\next_path = \"/a:8m\"\n");
  CHECK(accepted({"--config", one.path()}).flash.files == Files{{"/a", 8 * mebibyte}});
  const ScratchFile two("[extended]\next_path = [\"/a:8m\", \"/b:16m:compact\"]\n");
  CHECK(accepted({"--config", two.path()}).flash.files == Files{{"/a", 8 * mebibyte}, {"/b", 16 * mebibyte}});
}

TEST_CASE("buckets and extstore's tuning are listed as without effect", "[config]") {
  const Settings settings = accepted({"-o", "ext_path=a:8m:lowttl,ext_path=b:8m:old,ext_wbuf_size=8,ext_drop_unread"});
  CHECK(settings.without_effect ==
        std::vector<std::string>{"the bucket of -o ext_path", "-o ext_wbuf_size", "-o ext_drop_unread"});
}

TEST_CASE("a mistake in a flash option is refused with its cause", "[config]") {
  const std::vector<std::pair<const char*, const char*>> cases{
      {"ext_path", "ext_path needs a value"},
      {"ext_path=f", "'f' is not FILE:SIZE"},
      {"ext_path=f:64", "'f:64' is not FILE:SIZE"},
      {"ext_path=f:1g:old:more", "is not FILE:SIZE"},
      {"ext_path=:1g", "ext_path: "},
      {"ext_path=f:3m", "ext_path: '3m'"},
      {"ext_path=f:16t", "ext_path: '16t'"},
      {"ext_path=f:-1g", "ext_path: "},
      {"ext_path=f:1g:cold", "the bucket 'cold' is not one of default, compact"},
      {"ext_item_size=big", "ext_item_size: 'big' is not a number"},
      {"ext_threads=257", "is not a number from 1 to 256"},
      {"ext_pth=f:1g", "did you mean ext_path?"},
  };
  for (const auto& [option, cause] : cases) CHECK_THAT(refusal({"-o", option}), ContainsSubstring(cause));
}

TEST_CASE("there may be sixteen flash files and no more", "[config]") {
  std::string files = "ext_path=0:4m";
  for (int number = 1; number < 16; ++number) files += ",ext_path=" + std::to_string(number) + ":4m";
  CHECK(accepted({"-o", files.c_str()}).flash.files.size() == 16);
  CHECK_THAT(refusal({"-o", files.c_str(), "-o", "ext_path=more:4m"}), ContainsSubstring("at most 16 files"));
}

TEST_CASE("a namespace uses flash unless it says flash=no", "[config]") {
  const auto spaces = accepted({"--namespace=a", "--namespace=b,flash=no"}).store.namespaces;
  CHECK(spaces.at(0).flash);
  CHECK_FALSE(spaces.at(1).flash);
  CHECK_THAT(refusal({"--namespace=a,flash=maybe"}), ContainsSubstring("'maybe'"));
}

}  // namespace
}  // namespace skerry::config
