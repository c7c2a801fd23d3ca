// The one list of index kinds.
#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <string_view>

namespace skerry::storage {

enum class IndexKind : std::uint8_t {
  clht_lf,
  clht_lb,
  bst,
  skip_list,
  bst_midpoint,
  bst_tk,
  bst_threaded,
  hash_lists
};

struct IndexDescription {
  IndexKind kind;
  std::string_view name;
  bool ordered;
};

// A kind's first name is the one that Skerry reports.
inline constexpr std::array index_kinds{
    IndexDescription{.kind = IndexKind::clht_lf, .name = "clht", .ordered = false},
    IndexDescription{.kind = IndexKind::clht_lf, .name = "clht-lf", .ordered = false},
    IndexDescription{.kind = IndexKind::clht_lb, .name = "clht-lb", .ordered = false},
    IndexDescription{.kind = IndexKind::bst, .name = "bst", .ordered = true},
    IndexDescription{.kind = IndexKind::skip_list, .name = "skiplist", .ordered = true},
    IndexDescription{.kind = IndexKind::bst_midpoint, .name = "bst-midpoint", .ordered = false},
    IndexDescription{.kind = IndexKind::bst_tk, .name = "bst-tk", .ordered = false},
    IndexDescription{.kind = IndexKind::bst_threaded, .name = "bst-threaded", .ordered = false},
    IndexDescription{.kind = IndexKind::hash_lists, .name = "hash-lists", .ordered = false},
};

constexpr std::optional<IndexKind> index_kind_named(std::string_view name) {
  for (const auto& description : index_kinds) {
    if (description.name == name) return description.kind;
  }
  return std::nullopt;
}

constexpr const IndexDescription& describe(IndexKind kind) {
  for (const auto& description : index_kinds) {
    if (description.kind == kind) return description;
  }
  return index_kinds.front();
}

}  // namespace skerry::storage
