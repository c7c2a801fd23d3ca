#include "config/load.hpp"

#include <fmt/format.h>
#include <sysexits.h>

#include <algorithm>
#include <array>

#include "config/command_line.hpp"
#include "config/environment.hpp"
#include "config/flags.hpp"
#include "config/mistake.hpp"
#include "config/namespaces.hpp"
#include "config/values.hpp"
#include "config/version.hpp"

namespace skerry::config {
namespace {

void assign(Settings& settings, const Assignment& assignment) {
  try {
    assignment.flag->apply(settings, assignment.value);
  } catch (const Mistake& mistake) {
    throw Mistake(fmt::format("{}: {}", assignment.origin, mistake.what()));
  }
}

// `layers` has the strongest first. Only the first to mention a flag is heard on it, so lists replace and never mix.
Settings merge(std::span<const Layer> layers) {
  Settings settings;
  for (const auto& flag : flags()) {
    const auto layer = std::ranges::find_if(
        layers, [&](const Layer& each) { return std::ranges::count(each, &flag, &Assignment::flag) != 0; });
    if (layer == layers.end()) continue;
    for (const auto& assignment : *layer) {
      if (assignment.flag == &flag) assign(settings, assignment);
    }
  }
  if (settings.listen_is_default) settings.listen = {{.host = "127.0.0.1", .port = settings.port}};
  return settings;
}

// The rules that no flag can check alone.
void check(const Settings& settings) {
  const auto& store = settings.store;
  check_quotas(store);
  if (store.max_item_size > store.memory / 2) {
    throw Mistake(fmt::format("the largest item (-I, {}) may be at most half of the memory (-m, {})",
                              format_size(store.max_item_size), format_size(store.memory)));
  }
}

}  // namespace

std::variant<Settings, Exit> load(std::span<const char* const> arguments, std::span<const char* const> environment) {
  try {
    const auto line = read_command_line(arguments);
    if (line.wants_help) return Exit{.status = EX_OK, .text = help()};
    if (line.wants_version) return Exit{.status = EX_OK, .text = fmt::format("skerryd {}", release)};
    auto settings = merge(std::array{line.layer, read_environment(environment)});
    check(settings);
    return settings;
  } catch (const Mistake& mistake) {
    return Exit{.status = EX_USAGE, .text = mistake.what()};
  }
}

}  // namespace skerry::config
