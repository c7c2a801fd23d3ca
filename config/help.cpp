#include "config/help.hpp"

#include <fmt/format.h>

#include <cstddef>
#include <string_view>

#include "config/command_line.hpp"
#include "config/extended.hpp"
#include "config/flags.hpp"

namespace skerry::config {
namespace {

std::string row(std::string_view usage, std::string_view text) {
  constexpr std::size_t width = 32;
  if (usage.size() >= width) return fmt::format("  {}\n  {:{}}{}\n", usage, "", width, text);
  return fmt::format("  {:{}}{}\n", usage, width, text);
}

}  // namespace

std::string help() {
  std::string text = "Usage: skerryd [FLAGS]\nA key-value server to run in place of memcached.\n\n";
  for (const auto table : {flags(), requests()}) {
    for (const auto& flag : table) {
      if (flag.help.empty()) continue;
      const std::string_view indent = flag.letter.empty() ? "    " : "";
      text += row(fmt::format("{}{} {}", indent, both_forms(flag, ", "), flag.value_name), flag.help);
    }
  }
  text += "\nOptions of -o:\n";
  for (const auto& option : options()) {
    text +=
        row(fmt::format("{}{}{}", option.name, option.value_name.empty() ? "" : "=", option.value_name), option.help);
  }
  return text +
         "\nmemcached's slab, LRU and hash tuning is accepted and has no effect: -f, -n, -o modern and the like.\n"
         "Each setting is also a variable, such as SKERRYD_MEMORY_LIMIT=1024. Flags beat variables, which beat the "
         "file.";
}

}  // namespace skerry::config
