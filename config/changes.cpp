#include "config/changes.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>
#include <string_view>

#include "config/error.hpp"
#include "config/extended.hpp"
#include "config/flags.hpp"
#include "config/namespaces.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

// The report gives each member of a list a line of its own.
std::string on_one_line(std::string value) {
  std::erase(value, '\n');
  return value;
}

std::map<std::string, std::string> values_by_name(const Settings& settings) {
  std::map<std::string, std::string> values;
  for (const Flag& flag : flags()) {
    if (flag.name != "namespace") values.emplace(flag.name, on_one_line(flag.binding.print(settings).value));
  }
  for (const Option& option : options()) values.emplace(option.name, on_one_line(option.binding.print(settings).value));
  for (const storage::NamespaceOptions& space : settings.store.namespaces)
    values.emplace("namespace " + space.name, format_namespace(space).substr(space.name.size() + 1));
  return values;
}

// load() has checked the new values only against the new file, some of which is not to take effect yet.
void check_memory(const storage::Options& store) {
  const std::size_t needed = std::max(2 * store.max_item_size, store.quotas() + storage::min_quota);
  if (store.memory >= needed) return;
  throw ConfigError(fmt::format("-m is {}, but the -I and the namespaces that stay until a restart need {}",
                                format_size(store.memory), format_size(needed)));
}

}  // namespace

Settings with_reloadable(Settings running, const Settings& wanted) {
  running.max_connections = wanted.max_connections;
  running.idle_timeout = wanted.idle_timeout;
  running.verbosity = wanted.verbosity;
  running.store.memory = wanted.store.memory;
  for (storage::NamespaceOptions& space : running.store.namespaces) {
    const auto same = std::ranges::find(wanted.store.namespaces, space.name, &storage::NamespaceOptions::name);
    if (same == wanted.store.namespaces.end()) continue;
    if (space.quota && same->quota) space.quota = same->quota;
    if (space.queue && same->queue) space.queue = same->queue;
  }
  check_memory(running.store);
  return running;
}

std::vector<std::string> describe_changes(const Settings& before, const Settings& after) {
  auto earlier = values_by_name(before);
  auto later = values_by_name(after);
  for (const auto& [name, value] : later) earlier.try_emplace(name);
  const auto shown = [](std::string_view value) { return value.empty() ? "none" : value; };
  std::vector<std::string> lines;
  for (const auto& [name, value] : earlier) {
    if (value != later[name]) lines.push_back(fmt::format("{} from {} to {}", name, shown(value), shown(later[name])));
  }
  return lines;
}

}  // namespace skerry::config
