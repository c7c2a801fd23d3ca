// The kinds of index, for tests to go through.
#pragma once

#include <array>

#include "storage/index/kinds.hpp"

namespace skerry::test {

using enum storage::IndexKind;

using storage::IndexKind;

inline constexpr std::array native_kinds{clht_lf, clht_lb, bst};
// Those that a CellIndex makes of a container.
inline constexpr std::array cell_kinds{skip_list, bst_midpoint, bst_tk, bst_threaded, hash_lists};
inline constexpr std::array all_kinds{clht_lf, clht_lb, bst, skip_list, bst_midpoint, bst_tk, bst_threaded, hash_lists};

inline bool is_native(IndexKind kind) { return kind <= bst; }
inline bool is_ordered(IndexKind kind) { return storage::describe(kind).ordered; }

}  // namespace skerry::test
