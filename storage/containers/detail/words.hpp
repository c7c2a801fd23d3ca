// How a container reads and swaps the words that its updates take effect on.
//
// Being move-ready, in the sense of Cederman and Tsigas, is no more than this choice: such a word may hold a DCAS.
#pragma once

#include "storage/containers/container.hpp"
#include "storage/sync/dcas.hpp"

namespace skerry::containers {

struct MovableWords {
  static Word read(const Link& link) { return sync::read(link); }
  static bool commit(sync::Participant& thread, const sync::Swap& swap) { return sync::commit(thread, swap); }
};

// For a container that takes no part in moves.
struct PlainWords {
  static Word read(const Link& link) { return link.load(); }
  static bool commit(sync::Participant& /*thread*/, const sync::Swap& swap) {
    return sync::cas(*swap.word, swap.expected, swap.desired);
  }
};

}  // namespace skerry::containers
