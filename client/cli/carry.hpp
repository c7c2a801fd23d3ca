// Carries kept items and jobs from one node to another, while clients use both.
//
// Invariants:
//   copy-first   An original is deleted only after the target has answered a store of its copy, and only if its CAS
//                value is still the one that was read. So at any instant, one of the two nodes has the item.
//   no-overwrite A copy is stored only under a free key, or over the very same value. The latter is how a run finishes
//                what a stopped one began.
//   own-copies   If the original has changed or gone meanwhile, the copy is deleted again, but only by the run that
//                added it, and only if its CAS value is unchanged. A second run that relies on the copy stores it
//                anew first, which changes that value. So two runs at once cannot each delete one of the two.
#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "client/cli/link.hpp"

namespace skerry::cli {

struct Carried {
  std::size_t items = 0;
  std::size_t jobs = 0;
  std::size_t unsettled = 0;          // These have changed, or are now under another key. Look for them again.
  std::vector<std::string> in_use;    // The keys that have another value on the target.
  std::vector<std::string> refusals;  // The cause, for each that a node has refused.
};

// A taken job is only returned to the source's line, and counts as unsettled. Throws if either node fails.
Carried carry(Link& source, Link& target, std::span<const std::string> keys);

}  // namespace skerry::cli
