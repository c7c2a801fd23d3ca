#include "storage/sync/dcas.hpp"

#include <algorithm>
#include <new>

namespace skerry::sync {
namespace {

constexpr Word undecided = 0;
constexpr Word failed = 2;

struct Descriptor {
  Descriptor(const Swap& lower, const Swap& higher) : first(lower), second(higher) {}

  Swap first;
  Swap second;
  Atomic<Word> result{undecided};  // Once it succeeds, the reference that is or was in the second word.
};

// The mark is 0 in the first word, and the installer's id plus one in the second.
Word reference_to(const Descriptor& descriptor, Word mark) { return mark << high_shift | pack(&descriptor) | ref_bit; }

void settle(Atomic<Word>& word, Word reference) { cas(word, reference, resolve(reference)); }

// Helping recurses only at the same or a higher address.
void run(Participant& thread, Descriptor& descriptor) {
  Atomic<Word>& second = *descriptor.second.word;
  const Word mine = reference_to(descriptor, thread.id() + 1);
  while (descriptor.result.load() == undecided) {
    checkpoint("dcas: install");
    Word found = descriptor.second.expected;
    if (second.compare_exchange_strong(found, mine)) found = mine;
    if ((found & ref_bit) == 0) {
      checkpoint("dcas: failed");
      cas(descriptor.result, undecided, failed);
    } else if (unpack<Descriptor>(found) == &descriptor) {
      checkpoint("dcas: decide");
      // Proposes the mark that is in the word, which need not be this thread's.
      if (!cas(descriptor.result, undecided, found) && found == mine) checkpoint("dcas: late mark");
      settle(second, found);
    } else {
      checkpoint("dcas: nested help");
      help(thread, second, found);
    }
  }
  settle(*descriptor.first.word, reference_to(descriptor, 0));
}

}  // namespace

Word resolve(Word reference) {
  const auto& descriptor = *unpack<Descriptor>(reference);
  const Word result = descriptor.result.load();
  if ((reference & high_mask) == 0) {
    return (result & ref_bit) != 0 ? descriptor.first.desired : descriptor.first.expected;
  }
  return result == reference ? descriptor.second.desired : descriptor.second.expected;
}

void help(Participant& thread, Atomic<Word>& word, Word reference) {
  checkpoint("dcas: help");
  auto& descriptor = *unpack<Descriptor>(reference);
  // Once it is decided, its other word may be in memory that this thread's pin does not protect.
  if (descriptor.result.load() == undecided) run(thread, descriptor);
  settle(word, reference);
}

Swapped dcas(Participant& thread, const Swap& one, const Swap& other) {
  if (one.word == other.word) return Swapped::neither;
  const auto& [first, second] = std::ranges::minmax(one, other, {}, &Swap::word);
  auto* descriptor = thread.can_retire(1) ? new (std::nothrow) Descriptor(first, second) : nullptr;
  if (descriptor == nullptr) return Swapped::no_memory;

  if (!commit(thread, {.word = first.word, .expected = first.expected, .desired = reference_to(*descriptor, 0)})) {
    delete descriptor;
    return Swapped::neither;
  }
  checkpoint("dcas: announced");
  run(thread, *descriptor);
  const bool swapped = descriptor->result.load() != failed;
  thread.retire(descriptor);
  return swapped ? Swapped::both : Swapped::neither;
}

}  // namespace skerry::sync
