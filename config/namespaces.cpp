#include "config/namespaces.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <set>

#include "base/seconds.hpp"
#include "config/error.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

// Names appear in stats and in metrics, so they keep to what is plain everywhere.
void check_name(std::string_view name) {
  const auto plain = [](unsigned char c) {
    return c < 128 && (std::isalnum(c) != 0 || c == '_' || c == '-' || c == '.');
  };
  if (name.empty() || name.size() > storage::max_namespace_name || name.starts_with('-') ||
      !std::ranges::all_of(name, plain)) {
    throw ConfigError(fmt::format("{} is not a name of 1 to {} letters, digits, dots, dashes and underscores",
                                  quote(name), storage::max_namespace_name));
  }
  if (name == storage::default_namespace)
    throw ConfigError("the default namespace is always there; --index sets its index");
}

storage::NamespaceOptions& find_or_add(storage::Options& store, std::string_view name) {
  const auto found = std::ranges::find(store.namespaces, name, &storage::NamespaceOptions::name);
  if (found != store.namespaces.end()) return *found;
  if (store.namespaces.size() == storage::max_namespaces) {
    throw ConfigError(fmt::format("there may be at most {} namespaces", storage::max_namespaces));
  }
  return store.namespaces.emplace_back(storage::NamespaceOptions{.name = std::string(name)});
}

std::string_view name_in(std::string_view declaration) { return trim(declaration.substr(0, declaration.find(','))); }

// A variable cannot be repeated, so it may hold several with spaces or semicolons between.
std::vector<std::string_view> declarations_in(std::string_view value) { return split(value, "; "); }

constexpr std::array<std::string_view, 3> durability_names{"no", "1s", "always"};

storage::Durability parse_durability(std::string_view value) {
  const std::string word = lower_case(value);
  // A TOML table gives `durable = false` as that word.
  const auto* name = std::ranges::find(durability_names, word == "false" ? "no" : word);
  if (name == durability_names.end())
    throw ConfigError(fmt::format("durable={} is not always, 1s or no", quote(value)));
  return static_cast<storage::Durability>(name - durability_names.begin());
}

std::chrono::seconds parse_seconds(std::string_view value, std::size_t least, std::chrono::seconds most) {
  return std::chrono::seconds(parse_count(value, {.min = least, .max = static_cast<std::size_t>(most.count())}));
}

std::chrono::milliseconds parse_wait(std::string_view value) {
  if (const auto wait = read_seconds(value); wait && *wait <= storage::max_wait) return *wait;
  throw ConfigError(fmt::format("{} is not a number of seconds from 0 to {}", quote(value), storage::max_wait.count()));
}

void set_queue(storage::NamespaceOptions& space, bool is_queue) {
  if (!is_queue) {
    space.queue.reset();
    return;
  }
  if (!space.queue) space.queue.emplace();
  space.index = storage::IndexKind::bst;
  space.evict = false;
}

void set_queue_property(storage::NamespaceOptions& space, std::string_view name, std::string_view value) {
  if (!space.queue) throw ConfigError("it is only for a queue: add the word queue");
  storage::QueueOptions& queue = *space.queue;
  if (name == "lease") queue.lease = parse_seconds(value, 1, storage::max_lease);
  if (name == "tries") queue.tries = static_cast<std::uint32_t>(parse_count(value, {.min = 0, .max = 1'000'000}));
  if (name == "backoff") queue.backoff = parse_seconds(value, 0, storage::max_backoff);
  if (name == "wait") queue.wait = parse_wait(value);
}

void set_property(storage::NamespaceOptions& space, std::string_view name, std::string_view value) {
  if (name == "index") {
    space.index = parse_index_kind(value);
  } else if (name == "memory") {
    space.quota = parse_size(value, storage::mebibyte, {.min = storage::min_quota, .max = storage::max_memory});
  } else if (name == "evict") {
    space.evict = parse_switch(value);
  } else if (name == "flash") {
    space.flash = parse_switch(value);
  } else if (name == "durable") {
    space.durable = parse_durability(value);
  } else if (name == "queue") {
    set_queue(space, parse_switch(value));
  } else if (name == "lease" || name == "tries" || name == "backoff" || name == "wait") {
    with_origin(name, [&] { set_queue_property(space, name, value); });
  } else {
    throw ConfigError(fmt::format(
        "{} is not one of index, memory, evict, flash, durable, queue, lease, tries, backoff, wait", quote(name)));
  }
}

void set_properties(storage::NamespaceOptions& space, std::string_view list) {
  std::vector<std::string_view> properties = split(list, ",");
  std::ranges::replace(properties, std::string_view("queue"), std::string_view("queue=yes"));
  // The others refine what that one implies.
  const auto queue = std::ranges::find_if(properties, [](std::string_view word) { return word.starts_with("queue"); });
  if (queue != properties.end()) std::rotate(properties.begin(), queue, queue + 1);
  std::set<std::string_view> seen;
  for (const std::string_view property : properties) {
    const std::size_t equals = property.find('=');
    if (equals == std::string_view::npos) throw ConfigError(fmt::format("{} is not PROPERTY=VALUE", quote(property)));
    const std::string_view name = trim(property.substr(0, equals));
    set_property(space, name, trim(property.substr(equals + 1)));
    if (!seen.insert(name).second) throw ConfigError(fmt::format("{} is given twice", name));
  }
}

void check_durability(const storage::NamespaceOptions& space, bool can_write) {
  const bool asks = space.durable.value_or(storage::Durability::none) != storage::Durability::none;
  if (asks && space.evict) throw ConfigError("a durable namespace needs evict=no");
  if (space.durability() == storage::Durability::none) return;
  if (!can_write && (asks || space.queue)) {
    throw ConfigError("it needs somewhere to write: give --data-dir FOLDER, or durable=no to lose its items at a stop");
  }
  using enum storage::IndexKind;
  if (can_write && space.index != clht_lf && space.index != clht_lb && space.index != bst) {
    throw ConfigError("only clht and bst can be durable: choose one of those indexes, or add durable=no");
  }
}

void check_declaration(const storage::NamespaceOptions& space, bool can_write) {
  if (!space.evict && !space.quota)
    throw ConfigError(space.queue ? "a queue needs memory=SIZE" : "evict=no needs memory=SIZE");
  if (space.queue && (space.evict || space.index != storage::IndexKind::bst)) {
    throw ConfigError("a queue always has index=bst and evict=no");
  }
  check_durability(space, can_write);
}

// `seen` holds the names that the same source has declared so far.
void check_declarations(const storage::Options& store, bool can_write, std::string_view value,
                        std::set<std::string_view>& seen) {
  for (const std::string_view declaration : declarations_in(value)) {
    const std::string_view name = name_in(declaration);
    if (!seen.insert(name).second) throw ConfigError(fmt::format("{} is declared twice", quote(name)));
    const auto space = std::ranges::find(store.namespaces, name, &storage::NamespaceOptions::name);
    with_origin(name, [&] { check_declaration(*space, can_write); });
  }
}

void check_quotas(const storage::Options& store) {
  if (store.quotas() + storage::min_quota <= store.memory) return;
  throw ConfigError(
      fmt::format("the namespaces' quotas ({}) must leave at least {} of the memory (-m, {}) for the rest",
                  format_size(store.quotas()), format_size(storage::min_quota), format_size(store.memory)));
}

}  // namespace

storage::IndexKind parse_index_kind(std::string_view text) {
  if (const auto kind = storage::index_kind_named(lower_case(text))) return *kind;
  std::array<std::string_view, storage::index_kinds.size()> names;
  std::ranges::transform(storage::index_kinds, names.begin(), &storage::IndexDescription::name);
  throw ConfigError(fmt::format("{} is not one of {}", quote(text), fmt::join(names, ", ")));
}

void declare_namespaces(storage::Options& store, std::string_view value) {
  const auto declarations = declarations_in(value);
  if (declarations.empty()) throw ConfigError("a name is missing");
  for (const std::string_view declaration : declarations) {
    const std::string_view name = name_in(declaration);
    check_name(name);
    storage::NamespaceOptions& space = find_or_add(store, name);
    with_origin(
        name, [&] { set_properties(space, declaration.substr(std::min(declaration.find(','), declaration.size()))); });
  }
}

std::string format_namespace(const storage::NamespaceOptions& space) {
  auto declaration = fmt::format("{},index={}", space.name, storage::describe(space.index).name);
  if (space.quota) declaration += ",memory=" + format_size(*space.quota);
  std::erase(declaration, ' ');  // A space would end the declaration.
  if (!space.evict) declaration += ",evict=no";
  if (!space.flash) declaration += ",flash=no";
  if (space.durable) declaration += fmt::format(",durable={}", name_of(*space.durable));
  if (const auto& queue = space.queue) {
    declaration += fmt::format(",queue,lease={},tries={},backoff={},wait={}", queue->lease.count(), queue->tries,
                               queue->backoff.count(), std::chrono::duration<double>(queue->wait).count());
  }
  return declaration;
}

std::string_view name_of(storage::Durability durability) {
  return durability_names.at(static_cast<std::size_t>(durability));
}

void check_namespaces(const storage::Options& store, bool can_write, const Sources& sources) {
  for (const Layer& layer : sources.layers) {
    std::set<std::string_view> seen;
    for (const Assignment& mention : layer) {
      if (mention.flag->name != "namespace") continue;
      with_origin(mention.origin, [&] { check_declarations(store, can_write, mention.value, seen); });
    }
  }
  if (const auto* last = sources.last("namespace")) with_origin(last->origin, [&] { check_quotas(store); });
}

}  // namespace skerry::config
