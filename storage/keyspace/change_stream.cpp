#include "storage/keyspace/change_stream.hpp"

#include "storage/keyspace/keyspace.hpp"

namespace skerry::storage {
namespace {

using Role = ChangeStream::Role;
using Roles = ChangeStream::Roles;

constexpr Roles ordered_roles = ChangeStream::bit_of(Role::queues) | ChangeStream::bit_of(Role::journal);

template <class Visit>
void for_each_role(Roles roles, Visit visit) {
  for (std::size_t role = 0; roles != 0; ++role, roles >>= 1) {
    if ((roles & 1) != 0) visit(role);
  }
}

// A move between two Spaces keeps both from being flushed, so one of its ends speaks for both.
bool is_flushed(const Mutation& mutation, const Root& root) {
  const Found* found = mutation.target != nullptr ? mutation.target : mutation.source;
  return found != nullptr && &found->space != root.spaces[found->key.space];
}

}  // namespace

[[gnu::noinline]] Announcement::Announcement(Keyspace& keyspace, const Mutation& mutation, Roles roles, bool is_locked)
    : stream_(keyspace.changes()), mutation_(mutation), lock_(stream_.order_lock(), std::defer_lock) {
  // Only the queues know items by their addresses.
  if (mutation.cause == Cause::relocation) roles &= ChangeStream::bit_of(Role::queues);
  if ((roles & ordered_roles) != 0) {
    if (!is_locked) lock_.lock();
    if (is_flushed(mutation, keyspace.root())) return;
  }
  for_each_role(roles, [&](std::size_t role) {
    if (refusal_ == Refusal::none) refusal_ = stream_.observers_[role]->reserve(mutation_);
    if (refusal_ == Refusal::none) reserved_ |= ChangeStream::bit_of(static_cast<Role>(role));
  });
}

[[gnu::noinline]] Announcement::~Announcement() {
  for_each_role(reserved_, [&](std::size_t role) { stream_.observers_[role]->abort(mutation_); });
}

[[gnu::noinline]] void Announcement::commit() {
  // A plain set or a move has not frozen the item that it replaced. A touch or a checkpoint's copy of that item must
  // not follow it in the stream.
  if ((reserved_ & ordered_roles) != 0 && mutation_.target != nullptr && mutation_.kind != Mutation::Kind::retime) {
    if (Item* replaced = mutation_.target->position.item) replaced->freeze_expiry();
  }
  for_each_role(std::exchange(reserved_, 0), [&](std::size_t role) { stream_.observers_[role]->commit(mutation_); });
}

}  // namespace skerry::storage
