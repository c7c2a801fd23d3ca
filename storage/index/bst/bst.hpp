// The help-optimal lock-free tree of Chatterjee, Walulya and Tsigas (2016), routed by critical bits.
//
// As in the paper it is external, a removal takes effect at the leaf and unlinks afterwards, searches never write or
// help, and an update that meets an unfinished removal folds the unlink into its own CAS. It routes by the first bit
// at which keys differ, not by midpoints, so its shape depends on the set of keys alone.
// docs/internals/indexes.md has the rest.
//
// Progress, while memory is free: searches are wait-free; updates are lock-free. Without memory, a removal's sweep may
// wait for the thread that is gathering a Branch above it.
// Invariants:
//   prefix           All keys ever under a Branch agree before its bit. So any leaf speaks for every Branch above it,
//                    and even a stale walk is in order and free of repeats.
//   frozen-is-final  A frozen link never changes. Both of a Branch's links freeze before it is unlinked, so a CAS
//                    that wins acted on the live tree.
//   swept            A removal returns only when its key's path ends in no tombstone. At rest n keys have n - 1
//   Branches.
//                    If races leave it with no room to retire one, it stops, and the next update there finishes.
//   one-retirer      A Branch is retired by the thread whose CAS unlinked it.
#pragma once

#include <string>
#include <vector>

#include "storage/index/bst/layout.hpp"
#include "storage/index/index.hpp"

namespace skerry::storage::bst {

class Bst final : public OrderedIndex {
 public:
  explicit Bst(NodePool& branches) : branches_(branches) {}

  [[nodiscard]] Position find(const Key& key) const override;
  void prefetch(std::span<const Key> keys, PrefetchHints& hints) const override;
  [[nodiscard]] Item* first(std::string_view prefix) const override;
  std::optional<std::string> scan(std::string_view prefix, std::string_view cursor, std::size_t limit,
                                  std::vector<Item*>& items) const override;

  Attempt prepare(const Caller& caller, const Change& change, Plan& plan) override;
  void finish(const Caller& caller, const Change& change, const Plan& plan) override;
  void cancel(const Caller& caller, const Change& change, const Plan& plan) override;
  bool fuse(const Plan& removal, const Change& insertion, Plan& plan) override;

  bool maintain(const Caller& caller, std::size_t keys) override;
  bool dismantle() override;

  // For audits.
  [[nodiscard]] Word root() const { return root_.load(); }

 private:
  void seek(std::string_view from, Walk& walk) const;
  Attempt prepare_on_path(const Caller& caller, const Change& change, Plan& plan);
  [[nodiscard]] Word absence_at(const Link* link) const { return link == &root_ ? vacant : tombstone; }
  Attempt replace_branch(sync::Participant& thread, const Path::Step& step, Spare& spare);
  bool gather_path(sync::Participant& thread, std::string_view key);

  NodePool& branches_;
  mutable Link root_{vacant};

  alignas(sync::cache_line) sync::Atomic<bool> gathering_{false};
  std::string gathered_;  // A scan's cursor. Belongs to the holder of gathering_.
};

}  // namespace skerry::storage::bst
