// The tree's plans, and the unlinking that follows a removal.

#include <new>

#include "storage/index/bst/bst.hpp"

namespace skerry::storage::bst {
namespace {

// What a removal retires unless it is raced: its Branch, and the descriptor if it is half of a move.
constexpr std::size_t garbage_of_removal = 2;

// Whether every frozen link at the end of the path has a tombstone beside it, so that one CAS above may bypass them
// all. If not, its Branch is being moved in memory.
bool only_removals_obstruct(const Path& path) {
  for (std::size_t depth = path.anchor() + 1; depth <= path.depth(); ++depth) {
    if (path[depth].word != tombstone && sync::read(path.sibling(depth)) != tombstone) return false;
  }
  return true;
}

Word thawed(Word word) { return word & ~(frozen | sync::high_mask); }

Word make_branch(void* memory, Bit bit, Word left, Word right) {
  return sync::pack(new (memory) Branch{.child = {left, right}, .bit = bit});
}

}  // namespace

Attempt Bst::prepare(const Caller& caller, const Change& change, Plan& plan) {
  if (change.fresh == nullptr && !caller.thread.can_retire(garbage_of_removal)) return Attempt::no_memory;
  const Position& found = change.found;
  if (found.item == nullptr || is_frozen(found.seen)) return prepare_on_path(caller, change, plan);
  plan.swap = {
      .word = found.word,
      .expected = found.seen,
      .desired = next_version(found.seen, change.fresh == nullptr ? absence_at(found.word) : link_to(change.fresh))};
  return Attempt::done;
}

Attempt Bst::prepare_on_path(const Caller& caller, const Change& change, Plan& plan) {
  const std::string_view key = change.key.text;
  Path path(root_, key);
  const Item* witness = path.top().word == tombstone ? any_leaf(path.sibling(path.depth())) : leaf_in(path.top().word);
  const Bit difference = witness == nullptr ? 0 : first_difference(key, witness->key());
  if ((difference == no_difference ? witness : nullptr) != change.found.item) return Attempt::lost;
  sync::checkpoint("bst: searched");
  if (witness != nullptr) path.cut(difference);

  const std::size_t anchor = path.anchor();
  if (anchor < path.depth()) {
    if (caller.paired || witness == nullptr || !only_removals_obstruct(path)) {
      sync::checkpoint("bst: helped");
      Spare spare(branches_);
      return replace_branch(caller.thread, path[anchor], spare);
    }
    if (!caller.thread.can_retire(path.depth() - anchor)) return Attempt::no_memory;
    sync::checkpoint("bst: folded");
  }
  // What is left at the end of the path once the unfinished removals are out of the way.
  Word survivor = path.top().word;
  if (survivor == tombstone) survivor = sync::freeze(caller.thread, path.sibling(path.depth()), frozen);
  survivor = thawed(survivor);

  plan.bypassed = static_cast<std::uint32_t>(path.depth() - anchor);
  const auto [link, old] = path[anchor];
  const Word added = change.fresh == nullptr ? absence_at(link) : link_to(change.fresh);
  plan.swap = {.word = link, .expected = old, .desired = next_version(old, added)};
  if (change.found.item != nullptr || survivor == vacant) return Attempt::done;

  plan.node = branches_.allocate(caller.priority);
  if (plan.node == nullptr) return Attempt::no_memory;
  const Word branch = side_of(key, difference) == 0 ? make_branch(plan.node, difference, added, survivor)
                                                    : make_branch(plan.node, difference, survivor, added);
  plan.swap.desired = next_version(old, branch);
  return Attempt::done;
}

void Bst::finish(const Caller& caller, const Change& change, const Plan& plan) {
  Word word = plan.swap.expected;
  for (std::uint32_t count = 0; count < plan.bypassed; ++count) {
    Branch* branch = branch_in(word);
    const Word left = branch->child[0].load();
    word = left != tombstone ? left : branch->child[1].load();
    branches_.retire(caller.thread, branch);
  }
  if (change.fresh != nullptr) return;

  // One try is not enough: an insert above can defeat the CAS, and a removal beside can move the tombstone up.
  for (Spare spare(branches_);;) {
    const Path path(root_, change.key.text);
    if (path.top().word != tombstone || !caller.thread.can_retire(1)) return;
    // Only a Branch that is being gathered takes memory to replace, and its gatherer has some.
    if (replace_branch(caller.thread, path[path.anchor()], spare) == Attempt::no_memory) sync::relax();
  }
}

void Bst::cancel(const Caller& /*caller*/, const Change& /*change*/, const Plan& plan) {
  if (plan.node != nullptr) branches_.free(plan.node);
}

// The key is renamed to its own neighbour: the insert would put a Branch over the very leaf that is leaving.
bool Bst::fuse(const Plan& removal, const Change& insertion, Plan& plan) {
  if (plan.node == nullptr || plan.swap.expected != removal.swap.expected) return false;
  sync::checkpoint("bst: fused");
  branches_.free(std::exchange(plan.node, nullptr));
  plan.swap.desired = next_version(plan.swap.expected, link_to(insertion.fresh));
  return true;
}

// Replaces the Branch that a link leads to by what is left of it: a tombstone, its one child, or a copy. Whoever calls
// this has to search again, so it is `lost` at best.
Attempt Bst::replace_branch(sync::Participant& thread, const Path::Step& step, Spare& spare) {
  if (!thread.can_retire(1)) return Attempt::no_memory;
  Branch* branch = branch_in(step.word);
  const Word left = thawed(sync::freeze(thread, branch->child[0], frozen));
  const Word right = thawed(sync::freeze(thread, branch->child[1], frozen));
  const bool copies = left != vacant && right != vacant;
  Word remains = left | right;
  if (copies) {
    sync::checkpoint("bst: copied");
    void* memory = spare.get();
    if (memory == nullptr) return Attempt::no_memory;
    remains = make_branch(memory, branch->bit, left, right);
  } else if (remains == vacant) {
    remains = absence_at(step.link);
  }
  sync::checkpoint("bst: unlinking");
  if (sync::commit(thread, {.word = step.link, .expected = step.word, .desired = next_version(step.word, remains)})) {
    if (copies) spare.release();
    branches_.retire(thread, branch);
  } else {
    sync::checkpoint("bst: unlink lost");
  }
  return Attempt::lost;
}

}  // namespace skerry::storage::bst
