#include "config/report.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <string_view>

#include "config/extended.hpp"
#include "config/flags.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

void append_setting(std::string& toml, std::string_view key, const Printed& printed) {
  if (!printed.value.empty()) toml += fmt::format("{} = {}\n", key, printed.value);
  if (!printed.comment.empty()) toml += fmt::format("# {}\n", printed.comment);
}

}  // namespace

std::string report(const Settings& settings) {
  std::string toml;
  for (const Flag& flag : flags()) {
    if (!flag.heading.empty()) toml += fmt::format("\n# {}\n", flag.heading);
    append_setting(toml, flag.name, flag.binding.print(settings));
  }
  toml += "\n[extended]\n";
  for (const Option& option : options()) {
    if (!lacks_tls(option.name, settings)) append_setting(toml, option.name, option.binding.print(settings));
  }
  if (!settings.without_effect.empty())
    toml += fmt::format("\n# Without effect: {}\n", fmt::join(settings.without_effect, ", "));
  return std::string(trim(toml));
}

}  // namespace skerry::config
