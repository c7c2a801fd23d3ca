#include "tests/storage/containers/movables.hpp"

#include <cstdlib>

#include "storage/containers/doubly_linked_list.hpp"
#include "storage/containers/michael_hash_table.hpp"
#include "storage/containers/michael_scott_queue.hpp"
#include "storage/containers/skip_list.hpp"
#include "storage/containers/sundell_tsigas_deque.hpp"
#include "storage/containers/treiber_stack.hpp"

namespace skerry::test {
namespace {

class AllMovables final : public Movables {
  using Thread = sync::Participant;

 public:
  int perform(Thread& thread, const Call& call) override {
    switch (call.verb) {
      case Verb::put: return put(thread, call.to.front(), held(call.value)) ? 1 : 0;
      case Verb::take: return number_at(take(thread, call.from));
      case Verb::move: return static_cast<int>(move(thread, call.from, call.to));
      case Verb::go_to_start: return number_at((cursor(thread) = linked_.start()).value());
      case Verb::go_to_end: return number_at((cursor(thread) = linked_.end()).value());
      case Verb::next: return number_at(cursor(thread).next());
      case Verb::prev: return number_at(cursor(thread).prev(thread));
      case Verb::read: return number_at(cursor(thread).value());
    }
    std::abort();  // Not a valid Verb.
  }

 private:
  using Linked = containers::DoublyLinkedList<Held>;
  using Moved = containers::Moved;

  Linked::Cursor& cursor(const Thread& thread) { return cursors_.at(thread.id()); }

  bool put(Thread& thread, Place place, const Held& value) {
    switch (place.kind) {
      case Kind::queue: queue_.push(thread, value); break;
      case Kind::stack: stack_.push(thread, value); break;
      case Kind::deque:
        place.key == at_front ? deque_.push_front(thread, value) : deque_.push_back(thread, value);
        break;
      case Kind::cursors:
        if (place.key == before_cursor) cursor(thread).insert_before(thread, value);
        if (place.key == after_cursor) cursor(thread).insert_after(thread, value);
        if (place.key == before_end) linked_.end().insert_before(thread, value);
        break;
      case Kind::list: return list_.insert(thread, held(place.key), value);
      case Kind::table: return table_.insert(thread, held(place.key), value);
      case Kind::skip_list: return skip_list_.insert(thread, held(place.key), value);
    }
    return true;
  }

  const Held* take(Thread& thread, Place place) {
    const auto remove_from = [&](auto& map) -> const Held* {
      const Held* value = nullptr;
      const auto note = [&](const auto& entry) { return (value = &entry.value) != nullptr; };
      return map.remove(thread, held(place.key), note) ? value : nullptr;
    };
    switch (place.kind) {
      case Kind::queue: return queue_.pop(thread);
      case Kind::stack: return stack_.pop(thread);
      case Kind::deque: return place.key == at_front ? deque_.pop_front(thread) : deque_.pop_back(thread);
      case Kind::cursors: return cursor(thread).remove(thread);
      case Kind::list: return remove_from(list_);
      case Kind::table: return remove_from(table_);
      case Kind::skip_list: return remove_from(skip_list_);
    }
    std::abort();  // Not a valid Kind.
  }

  Moved move(Thread& thread, Place from, const std::vector<Place>& to) {
    Linked::Cursor end = linked_.end();
    const auto beside = [&](Place place) {
      if (place.key == before_end) return end.before();
      return place.key == before_cursor ? cursor(thread).before() : cursor(thread).after();
    };
    return with(from, cursor(thread), [&](auto&& source) {
      using containers::move;
      switch (to.size()) {
        case 1: return with(to[0], beside(to[0]), [&](auto&& target) { return move(thread, source, target); });
        case 2: return move(thread, source, slot(table_, to[0]), end_of_deque(to[1]));
        case 3: return move(thread, source, queue_, stack_, slot(skip_list_, to[2]));
        default: return move(thread, source, slot(list_, to[0]), beside(to[1]), end_of_deque(to[2]), stack_);
      }
    });
  }

  template <class Map>
  static containers::Slot<Map, Held> slot(Map& map, Place place) {
    return containers::at(map, held(place.key));
  }
  containers::SundellTsigasDeque<Held>::End end_of_deque(Place place) {
    return place.key == at_front ? deque_.front() : deque_.back();
  }

  Moved with(Place place, auto&& in_linked, auto use) {
    switch (place.kind) {
      case Kind::queue: return use(queue_);
      case Kind::stack: return use(stack_);
      case Kind::deque: return use(end_of_deque(place));
      case Kind::cursors: return use(in_linked);
      case Kind::list: return use(slot(list_, place));
      case Kind::table: return use(slot(table_, place));
      case Kind::skip_list: return use(slot(skip_list_, place));
    }
    std::abort();  // Not a valid Kind.
  }

  containers::SundellTsigasDeque<Held> deque_;
  Linked linked_;
  containers::MichaelScottQueue<Held> queue_;
  containers::TreiberStack<Held> stack_;
  containers::HarrisList<Held, Held> list_;
  containers::MichaelHashTable<Held, Held> table_{2};
  containers::SkipList<Held, Held> skip_list_;
  std::vector<Linked::Cursor> cursors_{most_cursors, linked_.start()};
};

}  // namespace

std::unique_ptr<Movables> make_movables() { return std::make_unique<AllMovables>(); }

}  // namespace skerry::test
