// How the tree gives pages back: by gathering the Branches of nearly empty ones, and after a flush.

#include "base/heap.hpp"
#include "storage/index/bst/bst.hpp"

namespace skerry::storage::bst {
namespace {

constexpr std::size_t steps_per_dismantling = 2048;  // Up to two a Branch.

// The depth of the path's first Branch that is `wanted`, or else of its end.
std::size_t first_branch(const Path& path, const auto& wanted) {
  std::size_t depth = 0;
  while (depth < path.depth() && !wanted(depth)) ++depth;
  return depth;
}

}  // namespace

// Every Branch lies on the path of some key, so a scan reaches them all.
bool Bst::maintain(const Caller& caller, std::size_t /*keys*/) {
  if (!branches_.sparse() || gathering_.exchange(true)) return false;
  std::vector<Item*> items;
  std::string next;
  const bool listed = heap_allows([&] { next = scan({}, gathered_, maintenance_interval, items).value_or(""); });
  sync::checkpoint("bst: gathering");
  const bool moved =
      listed && std::ranges::all_of(items, [&](Item* item) { return gather_path(caller.thread, item->key()); });
  const bool more = moved && !next.empty();
  if (moved) gathered_ = std::move(next);
  gathering_.store(false);
  return more;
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
    // A copy may be in a sparse page too, if its page fell out of use at once.
    if (depth == path.depth() && moves <= path.depth()) {
      depth = first_branch(path, [&](std::size_t at) { return branches_.in_sparse_page(branch_in(path[at].word)); });
    }
    if (depth == path.depth()) return true;
    sync::checkpoint("bst: sparse branch");
    if (spare.get() == nullptr || !thread.can_retire(1)) return false;
    replace_branch(thread, path[depth], spare);
  }
}

// Rotates the tree to the right until its top has no Branch on the left, so that it needs no stack.
// Relaxed: no other thread can reach it.
bool Bst::dismantle() {
  Word rest = root_.load();
  for (std::size_t step = 0; step < steps_per_dismantling && branch_in(rest) != nullptr; ++step) {
    Branch* top = branch_in(rest);
    const Word left = top->child[0].load();
    if (Branch* below = branch_in(left)) {
      top->child[0].store(below->child[1].load(), std::memory_order_relaxed);
      below->child[1].store(std::exchange(rest, left), std::memory_order_relaxed);
    } else {
      rest = top->child[1].load();
      branches_.free(top);
    }
  }
  const bool over = branch_in(rest) == nullptr;
  root_.store(over ? vacant : rest);
  return over;
}

}  // namespace skerry::storage::bst
