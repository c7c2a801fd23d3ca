#include "storage/sync/dcas.hpp"

#include <algorithm>
#include <array>
#include <cassert>
#include <new>

namespace skerry::sync {
namespace {

constexpr Word undecided = 0;
constexpr Word failed = 2;

// A descriptor is an array of these, one for each word, in address order. A reference points at its own word's Part.
struct Part {
  Swap swap;
  Part* last;           // Its result is that of the whole swap.
  Atomic<Word> result;  // Once the word is taken, the reference that is or was in it.
};

// The mark is 0 in the first word, and the installer's id plus one in the others.
Word reference_to(const Part& part, Word mark) { return mark << high_shift | pack(&part) | ref_bit; }

// Gives the Part's result. Helping recurses only at the same or a higher address.
Word take_word(Participant& thread, Part& part) {
  Atomic<Word>& word = *part.swap.word;
  const Word mine = reference_to(part, thread.id() + 1);
  Word result = part.result.load();
  while (result == undecided) {
    checkpoint("dcas: install");
    Word found = part.swap.expected;
    if (word.compare_exchange_strong(found, mine)) found = mine;
    if ((found & ref_bit) == 0) {
      checkpoint("dcas: failed");
      if (part.result.compare_exchange_strong(result, failed)) return failed;
    } else if (unpack<Part>(found) == &part) {
      checkpoint("dcas: decide");
      // Proposes the mark that is in the word, which need not be this thread's.
      if (part.result.compare_exchange_strong(result, found)) return found;
      if (found == mine) checkpoint("dcas: late mark");
      if (result != found) cas(word, found, part.swap.expected);
    } else {
      checkpoint("dcas: nested help");
      help(thread, word, found);
      result = part.result.load();
    }
  }
  return result;
}

void settle(const Swap& swap, Word reference, bool swapped) {
  cas(*swap.word, reference, swapped ? swap.desired : swap.expected);
}

// Takes the words from this one on, and then gives those that were taken their values. True if the swap succeeded.
bool run(Participant& thread, Part* first, Part& last) {
  Part* end = first;
  while (end != &last && take_word(thread, *end) != failed) ++end;
  Word result = failed;
  if (end == &last) {
    result = take_word(thread, last);
  } else {
    last.result.store(failed);
  }
  const bool swapped = result != failed;
  if (swapped) settle(last.swap, result, true);
  for (; first != end; ++first) settle(first->swap, first->result.load(), swapped);
  return swapped;
}

Swapped swap_in_order(Participant& thread, std::span<const Swap> swaps) {
  void* memory = thread.can_retire(1) ? ::operator new(swaps.size() * sizeof(Part), std::nothrow) : nullptr;
  if (memory == nullptr) return Swapped::no_memory;
  auto* const parts = static_cast<Part*>(memory);
  const Word announced = reference_to(*parts, 0);
  for (std::size_t number = 0; number < swaps.size(); ++number) {
    new (parts + number)
        Part{.swap = swaps[number], .last = parts + swaps.size() - 1, .result = number == 0 ? announced : undecided};
  }

  if (!commit(thread, {.word = swaps[0].word, .expected = swaps[0].expected, .desired = announced})) {
    ::operator delete(memory);
    return Swapped::none;
  }
  checkpoint("dcas: announced");
  const bool swapped = run(thread, parts + 1, parts[swaps.size() - 1]);
  settle(swaps[0], announced, swapped);
  thread.retire(memory, [](void* descriptor, void* /*owner*/) { ::operator delete(descriptor); }, nullptr);
  return swapped ? Swapped::all : Swapped::none;
}

}  // namespace

Word resolve(Word reference) {
  const Part& part = *unpack<Part>(reference);
  const bool is_new = (part.last->result.load() & ref_bit) != 0 && part.result.load() == reference;
  return is_new ? part.swap.desired : part.swap.expected;
}

[[gnu::noinline]] void help(Participant& thread, Atomic<Word>& word, Word reference) {
  checkpoint("dcas: help");
  Part& part = *unpack<Part>(reference);
  // Once it is decided, its other words may be in memory that this thread's pin does not protect.
  if (part.last->result.load() == undecided) run(thread, &part, *part.last);
  cas(word, reference, resolve(reference));
}

// Flattened, so that its loops are unrolled for two words.
[[gnu::flatten]] Swapped dcas(Participant& thread, const Swap& one, const Swap& other) {
  if (one.word == other.word) return Swapped::none;
  const auto& [first, second] = std::ranges::minmax(one, other, {}, &Swap::word);
  return swap_in_order(thread, std::array{first, second});
}

Swapped mwcas(Participant& thread, std::span<Swap> swaps) {
  assert(!swaps.empty());
  if (swaps.size() == 1) return commit(thread, swaps[0]) ? Swapped::all : Swapped::none;
  std::ranges::sort(swaps, {}, &Swap::word);
  if (std::ranges::adjacent_find(swaps, {}, &Swap::word) != swaps.end()) return Swapped::none;
  return swap_in_order(thread, swaps);
}

}  // namespace skerry::sync
