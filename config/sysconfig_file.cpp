#include "config/sysconfig_file.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cstddef>
#include <utility>

#include "config/error.hpp"
#include "config/shell_words.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

// In the order of the service's command line, where OPTIONS has the last word. The others each stand for one flag.
constexpr std::array<std::string_view, 5> sysconfig_names{"PORT", "USER", "CACHESIZE", "MAXCONN", "OPTIONS"};
constexpr std::array<std::string_view, 4> sysconfig_flags{"port", "user", "memory-limit", "conn-limit"};

// What each of the names was last set to.
using SysconfigValues = std::array<Layer, sysconfig_names.size()>;

std::string_view name_set_by(std::string_view line) {
  constexpr std::string_view keyword = "export ";
  if (line.starts_with(keyword)) line.remove_prefix(keyword.size());
  return trim(line.substr(0, line.find('=')));
}

void read_sysconfig_line(std::string_view line, std::string_view place, SysconfigValues& values) {
  if (!sets_shell_variable(line)) throw ConfigError(fmt::format("{} is not NAME=VALUE", quote(line)));
  const std::string_view name = name_set_by(line);
  const auto index = static_cast<std::size_t>(std::ranges::find(sysconfig_names, name) - sysconfig_names.begin());
  if (index == sysconfig_names.size()) {
    throw ConfigError(fmt::format("{} is not one of {}; other variables belong in the environment", quote(name),
                                  fmt::join(sysconfig_names, ", ")));
  }
  const std::string value = fmt::format("{}", fmt::join(words_of(line.substr(line.find('=') + 1)), " "));
  if (value.find_first_of("$`") != std::string::npos) {
    throw ConfigError(fmt::format("{}: nothing is expanded here, so write out {}", name, quote(value)));
  }

  Layer layer;
  if (index == sysconfig_flags.size()) {
    layer = read_flags(words_of(value));
    for (auto& assignment : layer) assignment.origin = fmt::format("{}: {}", place, assignment.origin);
  } else if (!value.empty()) {
    layer.push_back(
        {.flag = flag_named(sysconfig_flags.at(index)), .value = value, .origin = fmt::format("{}: {}", place, name)});
  }
  values.at(index) = std::move(layer);
}

}  // namespace

bool sets_shell_variable(std::string_view line) {
  const std::string_view name = name_set_by(line);
  return line.find('=') != std::string_view::npos && !name.empty() &&
         name.find_first_not_of("ABCDEFGHIJKLMNOPQRSTUVWXYZ_") == std::string_view::npos;
}

Layer parse_sysconfig(std::span<const std::string> lines, std::string_view file_name) {
  SysconfigValues values;
  for (std::size_t i = 0; i < lines.size(); ++i) {
    if (lines[i].empty() || lines[i].starts_with('#')) continue;
    const auto place = fmt::format("{}:{}", file_name, i + 1);
    std::string line = lines[i];
    while (line.ends_with('\\') && i + 1 < lines.size()) {
      line.back() = ' ';
      line += lines[++i];
    }
    with_origin(place, [&] { read_sysconfig_line(line, place, values); });
  }
  Layer layer;
  for (const Layer& value : values) layer.insert(layer.end(), value.begin(), value.end());
  return layer;
}

}  // namespace skerry::config
