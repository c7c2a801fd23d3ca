// Races real threads.
#pragma once

#include <cstddef>
#include <future>
#include <latch>
#include <type_traits>
#include <vector>

namespace skerry::test {

// Calls body(0) to body(threads - 1), each on its own thread, released together. If the body answers, returns the
// ids of those that answered true, in order. An exception is thrown again here, once every thread has ended.
// Catch2's assertions are not safe under threads: record in the body, and assert afterwards.
template <class Body>
auto race(int threads, const Body& body) {
  using Answer = std::invoke_result_t<const Body&, int>;
  std::latch start(threads);
  std::vector<std::future<Answer>> answers;
  answers.reserve(static_cast<std::size_t>(threads));
  for (int id = 0; id < threads; ++id) {
    answers.push_back(std::async(std::launch::async, [&, id] {
      start.arrive_and_wait();
      return body(id);
    }));
  }

  if constexpr (std::is_void_v<Answer>) {
    for (auto& answer : answers) answer.get();
  } else {
    std::vector<int> winners;
    for (int id = 0; id < threads; ++id) {
      if (answers[static_cast<std::size_t>(id)].get()) winners.push_back(id);
    }
    return winners;
  }
}

}  // namespace skerry::test
