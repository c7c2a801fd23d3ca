// The list of Sundell and Tsigas, "Lock-Free Deques and Doubly Linked Lists" (2008), move-ready as in the paper of
// Cederman and Tsigas. It is read and changed through cursors.
//
//   for (auto cursor = list.start(); const Value* value = cursor.next();) {
//     if (is_urgent(*value)) move(thread, cursor, queue);
//   }
//
// A cursor is at the start, on a value or at the end. If its value is removed, by any thread, it stays just before
// the value that followed, and so can go on either way.
//
// Threads: a cursor belongs to one thread, and lasts only as long as the pin under which start() or end() made it.
// Progress: lock-free. next() and value() write nothing. detail/double_chain.hpp has the invariants.
// Departures: the paper's cursors last for any time, as they hold counted references. Its next() unlinks the removed
// nodes that it meets; this one passes over them, and then checks that the link is as it was.
#pragma once

#include <cstdint>

#include "storage/containers/detail/double_chain.hpp"

namespace skerry::containers {

template <class Value, class WordKind = MovableWords>
class DoublyLinkedList {
  using Chain = DoubleChain<Value, WordKind>;
  using Cell = typename Chain::Cell;
  enum class Side : std::uint8_t { before, after };

 public:
  using Thread = typename Chain::Thread;
  class Beside;

  // As the source of a move, it gives up the value that it is on.
  class Cursor {
   public:
    using Thread = typename Chain::Thread;
    using Take = typename Chain::Take;
    using Words = WordKind;

    Cursor(Chain& chain, Cell& cell) : chain_(&chain), cell_(&cell) {}

    // Null at the start, at the end, and if the value has been removed. A value lasts as long as the pin.
    [[nodiscard]] const Value* value() const { return Chain::is_removed(*cell_) ? nullptr : held(); }
    // Each goes to the neighbouring value and gives it. If there is none, it goes to the end or the start: null.
    const Value* next() {
      if (cell_ != &chain_->tail()) cell_ = Chain::gap_after(*cell_).after;
      return held();
    }
    const Value* prev(Thread& thread) {
      if (cell_ != &chain_->head()) cell_ = chain_->gap_before(thread, *cell_).before;
      return held();
    }

    // Each leaves the cursor on the new value. At the start it becomes the first, and at the end the last.
    void insert_before(Thread& thread, const Value& value) { insert(thread, before(), value); }
    void insert_after(Thread& thread, const Value& value) { insert(thread, after(), value); }
    // Null if it is on no value.
    const Value* remove(Thread& thread) { return take_by_halves(*this, thread); }

    // As the targets of a move, these do what the inserts do. A temporary or constant cursor is not moved.
    Beside before() & { return {*this, Side::before, this}; }
    Beside after() & { return {*this, Side::after, this}; }
    [[nodiscard]] Beside before() const& { return {*this, Side::before, nullptr}; }
    [[nodiscard]] Beside after() const& { return {*this, Side::after, nullptr}; }

    bool prepare_take(Thread& /*thread*/, Take& take) const {
      return chain_->prepare_take(take, *cell_, Words::read(cell_->next));
    }
    void finish(Thread& thread, Take& take) const { chain_->finish(thread, take); }

   private:
    friend Beside;

    static void insert(Thread& thread, Beside place, const Value& value) { put_by_halves(place, thread, value); }
    [[nodiscard]] const Value* held() const {
      const auto* node = chain_->node_at(*cell_);
      return node == nullptr ? nullptr : &node->value;
    }

    Chain* chain_;
    Cell* cell_;
  };

  class Beside {
   public:
    using Thread = typename Chain::Thread;
    using Put = typename Chain::Put;
    using Words = WordKind;

    Beside(const Cursor& cursor, Side side, Cursor* follower) : cursor_(cursor), side_(side), follower_(follower) {}

    bool prepare_put(Thread& thread, Put& put, const Value& value) const {
      Chain& chain = *cursor_.chain_;
      Cell& cell = *cursor_.cell_;
      const Word link = Words::read(cell.next);
      const bool can_follow = &cell != &chain.tail() && !is_marked(link);
      if (&cell == &chain.head() || (side_ == Side::after && can_follow)) {
        chain.prepare_put(thread, put, value, cell, link);
      } else {
        chain.prepare_put_before(thread, put, value, cell);
      }
      return true;
    }
    void finish(Thread& thread, Put& put) const {
      if (follower_ != nullptr) *follower_ = Cursor(*cursor_.chain_, *put.node);
      cursor_.chain_->finish(thread, put);
    }
    [[nodiscard]] const void* container() const { return cursor_.chain_; }

   private:
    Cursor cursor_;
    Side side_;
    Cursor* follower_;  // The cursor to leave on the new value, if any.
  };

  // A cursor before the first value, and one after the last.
  Cursor start() { return {chain_, chain_.head()}; }
  Cursor end() { return {chain_, chain_.tail()}; }

 private:
  Chain chain_;
};

}  // namespace skerry::containers
