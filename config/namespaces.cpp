#include "config/namespaces.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cctype>
#include <set>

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

void set_property(storage::NamespaceOptions& space, std::string_view name, std::string_view value) {
  if (name == "index") {
    space.index = parse_index_kind(value);
  } else if (name == "memory") {
    space.quota = parse_size(value, storage::mebibyte, {.min = storage::min_quota, .max = storage::max_memory});
  } else if (name == "evict") {
    space.evict = parse_switch(value);
  } else {
    throw ConfigError(fmt::format("{} is not one of index, memory, evict", quote(name)));
  }
}

void set_properties(storage::NamespaceOptions& space, std::string_view list) {
  std::set<std::string_view> seen;
  for (const std::string_view property : split(list, ",")) {
    const std::size_t equals = property.find('=');
    if (equals == std::string_view::npos) throw ConfigError(fmt::format("{} is not PROPERTY=VALUE", quote(property)));
    const std::string_view name = trim(property.substr(0, equals));
    set_property(space, name, trim(property.substr(equals + 1)));
    if (!seen.insert(name).second) throw ConfigError(fmt::format("{} is given twice", name));
  }
}

// `seen` holds the names that the same source has declared so far.
void check_declarations(const storage::Options& store, std::string_view value, std::set<std::string_view>& seen) {
  for (const std::string_view declaration : declarations_in(value)) {
    const std::string_view name = name_in(declaration);
    if (!seen.insert(name).second) throw ConfigError(fmt::format("{} is declared twice", quote(name)));
    const auto space = std::ranges::find(store.namespaces, name, &storage::NamespaceOptions::name);
    if (!space->evict && !space->quota) throw ConfigError(fmt::format("{}: evict=no needs memory=SIZE", name));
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

void check_namespaces(const storage::Options& store, const Sources& sources) {
  for (const Layer& layer : sources.layers) {
    std::set<std::string_view> seen;
    for (const Assignment& mention : layer) {
      if (mention.flag->name != "namespace") continue;
      with_origin(mention.origin, [&] { check_declarations(store, mention.value, seen); });
    }
  }
  if (const auto* last = sources.last("namespace")) with_origin(last->origin, [&] { check_quotas(store); });
}

}  // namespace skerry::config
