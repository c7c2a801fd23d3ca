// How the tree gives pages back: by gathering the Branches of nearly empty ones, and after a flush.

#include "storage/index/bst.hpp"

namespace skerry::storage::bst {
namespace {

constexpr std::size_t branches_per_dismantling = 1024;

}  // namespace

// Every Branch lies on the path of some key, so a scan reaches them all.
bool Bst::tidy(const Caller& caller, std::size_t /*keys*/) {
  if (!branches_.sparse() || gathering_.exchange(true)) return false;
  std::vector<Item*> items;
  const std::string next = scan({}, gathered_, tidy_interval, items).value_or("");
  const bool moved = std::ranges::all_of(items, [&](Item* item) { return gather_path(caller.thread, item->key()); });
  if (moved) gathered_ = next;
  gathering_.store(false);
  return moved && !next.empty();
}

// False if memory is short. Otherwise it leaves nothing frozen on the path, even when it loses a CAS.
bool Bst::gather_path(sync::Participant& thread, std::string_view key) {
  for (std::size_t moves = 0;; ++moves) {
    const Path path(root_, key);
    // A copy may straggle in its turn, if its page fell out of use at once.
    const bool may_move = moves <= path.depth();
    std::size_t depth = 0;
    while (depth < path.depth() && !is_frozen(path[depth + 1].word) &&
           !(may_move && branches_.straggles(branch_in(path[depth].word)))) {
      ++depth;
    }
    if (depth == path.depth()) return true;
    if (replace_branch(thread, path[depth]) == Attempt::no_memory) return false;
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
