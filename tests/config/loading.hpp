// What the tests of config/ share.
#pragma once

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "config/load.hpp"
#include "tests/support/catch.hpp"

namespace skerry::config {

using Catch::Matchers::ContainsSubstring;
using storage::IndexKind;
using storage::mebibyte;
using Endpoints = std::vector<Endpoint>;
using Words = std::vector<const char*>;

inline Settings accepted(const Words& arguments, const Words& environment = {}) {
  const auto result = load(arguments, environment);
  if (const auto* exit = std::get_if<Exit>(&result)) FAIL(exit->text);
  return std::get<Settings>(result);
}

inline Exit ended(const Words& arguments, const Words& environment = {}) {
  const auto result = load(arguments, environment);
  REQUIRE(std::holds_alternative<Exit>(result));
  return std::get<Exit>(result);
}

// Holds every refusal to the same form: status 64, and one short line of printable text.
inline std::string refusal(const Words& arguments, const Words& environment = {}) {
  const auto exit = ended(arguments, environment);
  CAPTURE(exit.text);
  CHECK(exit.status == 64);
  CHECK(exit.text.size() < 300);
  CHECK(std::ranges::all_of(exit.text, [](char c) { return c >= ' ' && c <= '~'; }));
  return exit.text;
}

// Holds `text` for as long as it lives.
class ScratchFile {
 public:
  explicit ScratchFile(std::string_view text) {
    const int descriptor = mkstemp(path_.data());
    REQUIRE(descriptor >= 0);
    close(descriptor);
    std::ofstream(path_, std::ios::binary) << text;
  }
  ScratchFile(const ScratchFile&) = delete;
  ScratchFile& operator=(const ScratchFile&) = delete;
  ~ScratchFile() { unlink(path_.c_str()); }

  [[nodiscard]] const char* path() const { return path_.c_str(); }

 private:
  std::string path_ = std::filesystem::temp_directory_path() / "skerry-XXXXXX";
};

}  // namespace skerry::config
