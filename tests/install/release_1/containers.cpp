// Moves a job from a queue into a table, at one instant.
#include <iostream>
#include <skerry/storage/containers/michael_hash_table.hpp>
#include <skerry/storage/containers/michael_scott_queue.hpp>
#include <string>

int main() try {
  namespace containers = skerry::containers;
  containers::MichaelScottQueue<std::string> waiting;
  containers::MichaelHashTable<int, std::string> by_worker(1024);

  // Each thread has a Participant of its own, and pins it around its calls.
  skerry::sync::Epochs epochs(1);
  skerry::sync::Participant thread(epochs, 0);
  {
    const skerry::sync::Guard pin(thread);
    waiting.push(thread, "a job");
    if (containers::move(thread, waiting, containers::at(by_worker, 7)) != containers::Moved::done) return 1;
    std::cout << by_worker.find(7)->value << '\n';
  }
  thread.collect();  // Now and then: it frees what no thread can still be reading.
} catch (const std::exception& error) {
  std::cerr << error.what() << '\n';
  return 1;
}
