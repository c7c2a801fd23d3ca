// The atomic move, composed over the index interface alone.

#include "storage/index/index.hpp"

namespace skerry::storage {
namespace {

Attempt attempt_of(sync::Swapped swapped) {
  if (swapped == sync::Swapped::no_memory) return Attempt::no_heap;
  return swapped == sync::Swapped::all ? Attempt::done : Attempt::lost;
}

}  // namespace

Attempt transfer(const Caller& caller, Index& from, const Change& removal, Index& to, const Change& insertion) {
  const Caller paired{.thread = caller.thread, .priority = caller.priority, .paired = true};
  Plan out;
  Plan in;
  Attempt attempt = from.prepare(paired, removal, out);
  if (attempt != Attempt::done) return attempt;
  sync::checkpoint("move: removal prepared");

  attempt = to.prepare(paired, insertion, in);
  if (attempt == Attempt::done) {
    sync::checkpoint("move: prepared");
    if (insertion.outdated()) {
      attempt = Attempt::lost;
    } else if (out.swap.word == in.swap.word && to.fuse(out, insertion, in)) {
      // One word means one index. That can also be a stale plan, which the DCAS refuses.
      attempt = sync::commit(caller.thread, in.swap) ? Attempt::done : Attempt::lost;
    } else {
      attempt = attempt_of(sync::dcas(caller.thread, out.swap, in.swap));
    }
    if (attempt == Attempt::done) {
      to.finish(paired, insertion, in);
      from.finish(paired, removal, out);
      return attempt;
    }
    to.cancel(paired, insertion, in);
  }
  from.cancel(paired, removal, out);
  return attempt;
}

}  // namespace skerry::storage
