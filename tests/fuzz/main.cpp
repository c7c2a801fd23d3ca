// skerry-fuzz --target=NAME [LIBFUZZER-FLAGS] [FOLDER...|FILE...]. libFuzzer passes over a flag with two dashes.

#include <spdlog/spdlog.h>
#include <sysexits.h>

#include <array>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <span>
#include <string>

#include "tests/fuzz/targets.hpp"

namespace skerry::fuzz {
namespace {

struct Target {
  std::string_view flag;
  void (*run)(std::string_view input);
};

constexpr std::array<Target, 7> targets{{{"--target=text", line_requests},
                                         {"--target=meta", line_requests},
                                         {"--target=binary", binary_requests},
                                         {"--target=replies", replies},
                                         {"--target=config", configuration},
                                         {"--target=journal", journal},
                                         {"--target=flash", flash}}};

const Target* chosen = nullptr;

}  // namespace

// NOLINTBEGIN(readability-identifier-naming)
extern "C" int LLVMFuzzerInitialize(int* count, char*** arguments) {
  for (const std::string_view argument : std::span(*arguments, static_cast<std::size_t>(*count))) {
    for (const Target& target : targets) {
      if (argument == target.flag) chosen = &target;
    }
  }
  if (chosen == nullptr) {
    std::fputs("skerry-fuzz needs --target= and one of text, meta, binary, replies, config, journal, flash\n", stderr);
    std::_Exit(EX_USAGE);
  }
  spdlog::default_logger()->sinks().clear();
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* bytes, std::size_t size) {
  chosen->run({reinterpret_cast<const char*>(bytes), size});
  return 0;
}
// NOLINTEND(readability-identifier-naming)

}  // namespace skerry::fuzz
