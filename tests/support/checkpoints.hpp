// How often each sync::checkpoint() has been passed, inside simulations and outside them: a test uses this to show
// that its histories reached a rare path. Counting allocates nothing, so that it upsets no leak check.
//
// Threads: one real thread only.
#pragma once

#include <cstddef>
#include <string_view>

namespace skerry::test {

// Since the program began, or since reset_checkpoints().
[[nodiscard]] std::size_t checkpoint_count(std::string_view name);
void reset_checkpoints();

// For sync::checkpoint(). The name is a string literal.
void count_checkpoint(const char* name);

}  // namespace skerry::test
