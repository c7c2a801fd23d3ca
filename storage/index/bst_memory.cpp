// How the tree gives pages back: by gathering the Branches of nearly empty ones, and after a flush.

#include "storage/index/bst.hpp"

namespace skerry::storage::bst {
namespace {

constexpr std::size_t branches_per_dismantling = 1024;

// The depth of the path's first Branch that is `wanted`, or else of its end.
std::size_t first_branch(const Path& path, const auto& wanted) {
  std::size_t depth = 0;
  while (depth < path.depth() && !wanted(depth)) ++depth;
  return depth;
}

}  // namespace

// Every Branch lies on the path of some key, so a scan reaches them all.
bool Bst::tidy(const Caller& caller, std::size_t /*keys*/) {
  if (!branches_.sparse() || gathering_.exchange(true)) return false;
  std::vector<Item*> items;
  const std::string next = scan({}, gathered_, tidy_interval, items).value_or("");
  sync::checkpoint("bst: gathering");
  const bool moved = std::ranges::all_of(items, [&](Item* item) { return gather_path(caller.thread, item->key()); });
  if (moved) gathered_ = next;
  gathering_.store(false);
  return moved && !next.empty();
}

// False if memory is short. It leaves nothing frozen either way, as it freezes a Branch only with memory for the copy
// in hand, and finishes one before it begins another.
bool Bst::gather_path(sync::Participant& thread, std::string_view key) {
  Spare spare(branches_);
  for (std::size_t moves = 0;; ++moves) {
    const Path path(root_, key);
    // An insert may turn an absent key's path away from a Branch, but not the path of a key that was under it.
    if (const Item* item = leaf_in(path.top().word)) key = item->key();

    std::size_t depth = first_branch(path, [&](std::size_t at) { return is_frozen(path[at + 1].word); });
    // A copy may straggle in its turn, if its page fell out of use at once.
    if (depth == path.depth() && moves <= path.depth()) {
      depth = first_branch(path, [&](std::size_t at) { return branches_.straggles(branch_in(path[at].word)); });
    }
    if (depth == path.depth()) return true;
    sync::checkpoint("bst: straggler");
    if (spare.get() == nullptr) return false;
    replace_branch(thread, path[depth], spare);
  }
}

bool Bst::dismantle() {
  doomed_.push_back(root_.exchange(vacant));
  for (std::size_t count = 0; count < branches_per_dismantling && !doomed_.empty(); ++count) {
    Branch* branch = branch_in(doomed_.back());
    doomed_.pop_back();
    if (branch == nullptr) continue;
    for (const Link& link : branch->child) doomed_.push_back(link.load());
    branches_.free(branch);
  }
  return doomed_.empty();
}

}  // namespace skerry::storage::bst
