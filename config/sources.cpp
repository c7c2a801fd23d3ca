#include "config/sources.hpp"

#include <algorithm>

#include "config/error.hpp"

namespace skerry::config {
namespace {

const Assignment* last_in(const Layer& layer, std::string_view name) {
  const auto found =
      std::find_if(layer.rbegin(), layer.rend(), [&](const auto& each) { return each.flag->name == name; });
  return found == layer.rend() ? nullptr : &*found;
}

}  // namespace

std::size_t Sources::rank(std::string_view name) const {
  std::size_t index = 0;
  while (index < layers.size() && last_in(layers[index], name) == nullptr) ++index;
  return index;
}

const Assignment* Sources::last(std::string_view name) const {
  const auto index = rank(name);
  return index == layers.size() ? nullptr : last_in(layers[index], name);
}

Settings Sources::merge() const {
  Settings settings;
  for (const auto& flag : flags()) {
    const auto strongest = rank(flag.name);
    for (auto index = layers.size(); index-- > strongest;) {
      if (index != strongest && flag.mentions != Mentions::merge) continue;
      for (const auto& assignment : layers[index]) {
        if (assignment.flag == &flag)
          with_origin(assignment.origin, [&] { flag.binding.apply(settings, assignment.value); });
      }
    }
  }
  return settings;
}

}  // namespace skerry::config
