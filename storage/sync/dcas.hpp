// A lock-free compare-and-swap of two words at once (DCAS), after Cederman and Tsigas, "Supporting Lock-Free
// Composition of Concurrent Data Objects", and the same for more words. It knows nothing of what the words mean, and
// reserves their lowest bit.
//
// A descriptor takes the word at the lowest address, then each of the others under the mark of whichever thread
// installed it. A word is taken when the descriptor names that marked reference as the word's result. The swap takes
// effect when the last word is taken. docs/internals/move.md lists the departures from the paper.
//
// Threads: any, pinned. A word that a DCAS may touch is read through read() and written through commit().
// Progress: read() is wait-free and writes nothing. The rest is lock-free: whoever meets a descriptor finishes it.
// Invariants:
//   address-order  Words are taken in address order, so helping cannot go round in a circle.
//   marks          Only the reference named by a result means "new". A late helper's stray one means "old".
//   settled        Whoever installs a reference takes it out again before unpinning.
#pragma once

#include <cstdint>
#include <span>

#include "storage/sync/atomic.hpp"
#include "storage/sync/epochs.hpp"
#include "storage/sync/word.hpp"

namespace skerry::sync {

struct Swap {
  Atomic<Word>* word = nullptr;
  Word expected = 0;
  Word desired = 0;
};

// The value that a reference stands for at this instant.
Word resolve(Word reference);

// Finishes the swap whose reference was found in `word`, and takes the reference out.
void help(Participant& thread, Atomic<Word>& word, Word reference);

inline Word value_of(Word raw) { return (raw & ref_bit) != 0 ? resolve(raw) : raw; }
inline Word read(const Atomic<Word>& word) { return value_of(word.load()); }

// A value that was really in the word, so that a plain CAS may expect it.
inline Word read_settled(Participant& thread, Atomic<Word>& word) {
  for (;;) {
    const Word raw = word.load();
    if ((raw & ref_bit) == 0) return raw;
    help(thread, word, raw);
  }
}

// A single CAS that fails only on a different value, never on an unfinished DCAS.
inline bool commit(Participant& thread, const Swap& swap) {
  for (;;) {
    Word found = swap.expected;
    if (swap.word->compare_exchange_strong(found, swap.desired)) return true;
    if ((found & ref_bit) == 0) return false;
    help(thread, *swap.word, found);
  }
}

// Sets `bit` for good and returns the word with it. Not a fetch_or, which could land on a reference.
inline Word freeze(Participant& thread, Atomic<Word>& word, Word bit) {
  for (;;) {
    const Word value = read_settled(thread, word);
    if ((value & bit) != 0 || cas(word, value, value | bit)) return value | bit;
  }
}

enum class Swapped : std::uint8_t { all, none, no_memory };

// Two swaps of one word are `none`.
Swapped dcas(Participant& thread, const Swap& one, const Swap& other);
// The same for one word or more. It may reorder `swaps`.
Swapped mwcas(Participant& thread, std::span<Swap> swaps);

}  // namespace skerry::sync
