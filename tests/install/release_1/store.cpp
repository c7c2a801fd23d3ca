// A cache inside the process, with no server. It is given more than it can hold, and evicts.

#include <iostream>
#include <skerry/storage/store.hpp>
#include <string>
#include <thread>

namespace storage = skerry::storage;

namespace {

// A command never waits for memory. It says that it needs room, which is made with no pin held.
bool set(storage::Accessor& cache, std::string_view key, std::string_view value) {
  for (;;) {
    {
      const auto pin = cache.pin();
      const storage::Outcome outcome = cache.write(cache.locate(key), {.value = {.first = value}}).outcome;
      if (outcome == storage::Outcome::unfinished) continue;
      if (outcome != storage::Outcome::needs_room) return outcome == storage::Outcome::done;
    }
    const storage::Room room = cache.make_room();
    if (room == storage::Room::none) return false;
    if (room == storage::Room::soon) std::this_thread::yield();
  }
}

// An Item lives only as long as the pin, so the value is copied.
std::optional<std::string> get(storage::Accessor& cache, std::string_view key) {
  const auto pin = cache.pin();
  const storage::Item* item = cache.get(cache.locate(key));
  return item == nullptr ? std::nullopt : std::optional(item->value().to_string());
}

}  // namespace

int main() {
  const storage::SystemClock clock;
  storage::Store store({.memory = 8 * storage::mebibyte, .threads = 1}, clock);
  storage::Accessor& cache = store.accessor(0);  // Each thread has its own.

  const std::string filler(1000, 'x');
  for (int number = 0; number < 20'000; ++number) {
    if (!set(cache, "filler:" + std::to_string(number), filler)) return 1;
  }
  if (!set(cache, "greeting", "hello")) return 1;
  cache.keep_house();  // A program that lives on calls this a few times a second, on each thread.

  std::cout << get(cache, "greeting").value_or("missing") << '\n';
  std::cout << get(cache, "filler:5000").value_or("evicted") << '\n';
}
