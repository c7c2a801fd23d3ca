// What the deque and the doubly linked list promise beyond their histories.
#include <algorithm>

#include "base/heap.hpp"
#include "storage/containers/doubly_linked_list.hpp"
#include "storage/containers/michael_scott_queue.hpp"
#include "storage/containers/sundell_tsigas_deque.hpp"
#include "storage/containers/treiber_stack.hpp"
#include "tests/storage/containers/subjects.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/random.hpp"
#include "tests/support/simulation.hpp"

namespace skerry::test {
namespace {

using Deque = containers::SundellTsigasDeque<int>;

void push_or_pop(Deque& deque, sync::Participant& thread, int choice) {
  if (choice == 0) deque.push_front(thread, 1);
  if (choice == 1) deque.push_back(thread, 1);
  if (choice == 2) deque.pop_front(thread);
  if (choice == 3) deque.pop_back(thread);
}

void run_writes(Simulation& simulation, int thread, int count) {
  for (; count > 0; --count) REQUIRE((simulation.run_until_write(thread) && simulation.run_steps(thread, 1)));
}

}  // namespace

TEST_CASE("a move from the front takes the value that is first when it takes effect", "[containers]") {
  Crew crew(1);
  Deque deque;
  containers::MichaelScottQueue<int> queue;
  const sync::Guard moving(crew[0]);
  const sync::Guard pushing(crew[1]);
  deque.push_front(crew[1], 1);

  Simulation simulation;
  const int mover = simulation.spawn([&] { containers::move(crew[0], deque.front(), queue); });
  REQUIRE(simulation.run_until_write(mover));
  deque.push_front(crew[1], 2);
  REQUIRE(queue.pop(crew[1]) == nullptr);
  simulation.finish(mover);

  CHECK(number_at(queue.pop(crew[1])) == 2);
  CHECK(number_at(deque.pop_front(crew[1])) == 1);
}

// The list goes from 2 3 through 1 2 3, 1 3 and 1 to nothing, and the head's link comes back to the removed 2.
TEST_CASE("a cursor that passes removed nodes gives only a value that was next at some instant", "[containers]") {
  const auto steps_before_insert = GENERATE(range(0U, 4U));
  const auto steps_before_emptying = GENERATE(range(0U, 8U));
  Crew crew(3);
  containers::DoublyLinkedList<int> list;
  for (int id = 0; id <= 3; ++id) crew[id].pin();
  Simulation simulation;
  const auto insert_first = [&](int value) {
    auto cursor = list.start();
    cursor.insert_after(crew[value], value);
    return simulation.spawn([&crew, cursor, value]() mutable { cursor.remove(crew[value]); });
  };
  const int remover_of_3 = insert_first(3);
  const int remover_of_2 = insert_first(2);
  int seen = nothing;
  const int reader = simulation.spawn([&] { seen = number_at(list.start().next()); });

  simulation.run_steps(reader, steps_before_insert);
  const int remover_of_1 = insert_first(1);
  run_writes(simulation, remover_of_2, 1);
  simulation.run_steps(reader, steps_before_emptying);
  run_writes(simulation, remover_of_3, 1);
  run_writes(simulation, remover_of_1, 2);
  simulation.finish(reader);
  simulation.run();
  CHECK(seen != 3);
  CHECK(simulation.writes(reader) == 0);
}

TEST_CASE("a deque's cleanup leaves room for the garbage of a move's other half", "[containers][memory]") {
  const auto garbage = GENERATE(range(230, 257));  // The room that a thread begins with holds 256.
  const auto nth = GENERATE(range(1U, 5U));
  Crew crew(1);
  Deque deque;
  containers::TreiberStack<int> stack;
  const sync::Guard moving(crew[0]);
  const sync::Guard popping(crew[1]);
  deque.push_back(crew[1], 1);
  stack.push(crew[1], 2);
  Simulation simulation;
  run_writes(simulation, simulation.spawn([&] { deque.pop_front(crew[1]); }), 1);
  for (int count = 0; count < garbage; ++count) crew[0].retire(new int);

  HeapShortage shortage(nth, true);
  const bool moved = heap_allows([&] { shortage.during([&] { containers::move(crew[0], stack, deque.front()); }); });
  simulation.run();
  CHECK(number_at(moved ? deque.pop_front(crew[1]) : stack.pop(crew[1])) == 2);
  CHECK((deque.pop_front(crew[1]) == nullptr && stack.pop(crew[1]) == nullptr));
}

TEST_CASE("after any race a deque keeps no removed node, and its ends are a few steps away", "[containers][memory]") {
  constexpr int held_values = 100;
  for (std::uint64_t seed = 0; seed < 300; ++seed) {
    Crew crew(3);
    Deque deque;
    const std::size_t blocks = live_blocks();
    std::size_t most_steps = 0;
    std::size_t size = held_values;
    for (int count = 0; count < held_values; ++count) crew.pinned(3, [&](auto& thread) { deque.push_back(thread, 1); });
    {
      Random random(seed);
      Simulation simulation(seed);
      simulation.spawn(3, [&](int id) {
        for (int turn = 0; turn < 5; ++turn) {
          const int choice = random.below(4);
          size = choice < 2 ? size + 1 : size - 1;
          crew.pinned(id, [&](auto& thread) { push_or_pop(deque, thread, choice); });
        }
      });
      simulation.run();
    }
    for (int id = 0; id <= 3; ++id) crew[id].collect();
    const std::size_t nodes = live_blocks() - blocks;
    {
      const sync::Guard pin(crew[3]);
      Simulation simulation;
      for (int choice = 3; choice >= 0; --choice) {
        const int id = simulation.spawn([&, choice] { push_or_pop(deque, crew[3], choice); });
        simulation.finish(id);
        most_steps = std::max(most_steps, simulation.steps(id));
      }
    }
    CAPTURE(seed);
    REQUIRE(nodes == size);
    REQUIRE(most_steps < held_values / 2);
  }
}

}  // namespace skerry::test
