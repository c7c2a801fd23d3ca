// skerry-store-bench: the Store in process, with no socket. It shows how reads and writes scale from one thread to two,
// and what a move costs beside a set. Each figure is the median of rounds that take turns, as the machine is noisy.

#include <fmt/format.h>

#include <array>
#include <chrono>
#include <cstdio>
#include <functional>
#include <random>
#include <stdexcept>
#include <thread>
#include <vector>

#include "bench/load/median.hpp"
#include "storage/store.hpp"

namespace skerry::bench {
namespace {

using storage::Accessor;
using storage::Outcome;

constexpr std::uint32_t key_count = 1'000'000;
constexpr std::size_t batch_size = 32;
constexpr std::size_t operations_per_round = 1 << 20;
constexpr int rounds = 7;

// Key `number` of a namespace whose name is one letter.
class KeyText {
 public:
  std::string_view write(char space, std::uint32_t number) {
    text_[0] = space;
    for (std::size_t digit = text_.size(); digit-- > 9; number /= 10)
      text_[digit] = static_cast<char>('0' + number % 10);
    return {text_.data(), text_.size()};
  }

 private:
  std::array<char, 16> text_{' ', ':', 'e', 'n', 't', 'r', 'y', ':', '0'};
};

// Runs `command` on so many keys in batches, as a worker would. `pick` gives a source key and a target key.
template <class Pick, class Command>
void run(Accessor& store, std::size_t count, bool changes, Pick pick, const Command& command) {
  std::array<KeyText, 2 * batch_size> texts;
  std::array<storage::Key, 2 * batch_size> keys;
  for (std::size_t done = 0; done < count; done += batch_size) {
    std::size_t size = 0;
    for (std::size_t index = 0; index < batch_size; ++index) {
      pick([&](char space, std::uint32_t number) {
        keys[size] = store.locate(texts[size].write(space, number));
        keys[size++].changes = changes;
      });
    }
    {
      const auto pin = store.pin();
      store.prefetch({keys.data(), size});
      for (std::size_t index = 0; index < size; index += size / batch_size) {
        if (command(&keys[index]) != Outcome::done) throw std::runtime_error("a command failed");
      }
    }
    store.replenish();
  }
}

class Trials {
 public:
  Trials() {
    for (const char space : {'h', 't', 'a', 'c'}) {
      run(store_.accessor(0), key_count, true, [&, next = 0U](auto add) mutable { add(space, next++); }, setter(0));
    }
  }

  // These give nanoseconds of wall time for each operation of all threads together.

  double gets(char space, std::size_t threads) {
    return timed(threads, [&](std::size_t thread) {
      Accessor& store = store_.accessor(thread);
      run(store, operations_per_round, false, random_keys(space, thread),
          [&](const storage::Key* key) { return store.get(*key) != nullptr ? Outcome::done : Outcome::absent; });
    });
  }

  double sets(char space, std::size_t threads) {
    return timed(threads, [&](std::size_t thread) {
      run(store_.accessor(thread), operations_per_round, true, random_keys(space, thread), setter(thread));
    });
  }

  // Moves keys from all over one namespace to the other, each once, and then back.
  double moves(char one, char other) {
    constexpr std::uint64_t stride = 611'953;  // Prime to the number of keys.
    return timed(1, [&](std::size_t /*thread*/) {
      Accessor& store = store_.accessor(0);
      for (const auto way : {std::array{one, other}, std::array{other, one}}) {
        const auto pick = [from = way[0], to = way[1], step = std::uint64_t{0}](auto add) mutable {
          const auto number = static_cast<std::uint32_t>(step++ * stride % key_count);
          add(from, number);
          add(to, number);
        };
        run(store, operations_per_round / 2, true, pick,
            [&](const storage::Key* keys) { return store.move(keys[0], keys[1]).outcome; });
      }
    });
  }

 private:
  std::function<Outcome(const storage::Key*)> setter(std::size_t thread) {
    return [this, &store = store_.accessor(thread)](const storage::Key* key) {
      return store.write(*key, {.value = {.first = value_}}).outcome;
    };
  }

  struct RandomKeys {
    void operator()(auto add) { add(space, static_cast<std::uint32_t>(random() % key_count)); }

    char space;
    std::minstd_rand random;
  };
  [[nodiscard]] RandomKeys random_keys(char space, std::size_t thread) const {
    return {.space = space, .random = std::minstd_rand(2 * trials_ + thread)};
  }

  double timed(std::size_t threads, const std::function<void(std::size_t)>& work) {
    ++trials_;
    const auto start = std::chrono::steady_clock::now();
    std::vector<std::jthread> running;
    running.reserve(threads);
    for (std::size_t thread = 0; thread < threads; ++thread) running.emplace_back(work, thread);
    running.clear();
    const std::chrono::duration<double, std::nano> elapsed = std::chrono::steady_clock::now() - start;
    return elapsed.count() / static_cast<double>(threads * operations_per_round);
  }

  storage::SystemClock clock_;
  storage::Store store_{{.memory = 4096 * storage::mebibyte,
                         .threads = 2,
                         .namespaces = {{.name = "h"},
                                        {.name = "t", .index = storage::IndexKind::bst},
                                        {.name = "a"},
                                        {.name = "b"},
                                        {.name = "c"},
                                        {.name = "d", .index = storage::IndexKind::bst}}},
                        clock_};
  const std::string value_ = std::string(100, 'v');
  std::size_t trials_ = 0;
};

// After a round to warm up.
void compare(std::string_view title, const std::function<double()>& first, const std::function<double()>& second) {
  std::array<std::vector<double>, 3> figures;
  for (int round = 0; round <= rounds; ++round) {
    const std::array pair{first(), second()};
    if (round == 0) continue;
    figures[0].push_back(pair[0]);
    figures[1].push_back(pair[1]);
    figures[2].push_back(pair[0] / pair[1]);
  }
  fmt::print("{:44} {:5.0f} ns / {:5.0f} ns = {:.2f}\n", title, median_of(figures[0]), median_of(figures[1]),
             median_of(figures[2]));
}

void measure() {
  Trials trials;
  for (const char space : {'h', 't'}) {
    const std::string_view name = space == 'h' ? "table" : "tree";
    compare(
        fmt::format("gets from a {}, one thread / two", name), [&] { return trials.gets(space, 1); },
        [&] { return trials.gets(space, 2); });
    compare(
        fmt::format("sets into a {}, one thread / two", name), [&] { return trials.sets(space, 1); },
        [&] { return trials.sets(space, 2); });
  }
  const auto set = [&] { return trials.sets('h', 1); };
  compare("move between tables / set", [&] { return trials.moves('a', 'b'); }, set);
  compare("move between a table and a tree / set", [&] { return trials.moves('c', 'd'); }, set);
}

}  // namespace
}  // namespace skerry::bench

int main() {
  try {
    skerry::bench::measure();
  } catch (const std::exception& error) {
    std::ignore = std::fprintf(stderr, "skerry-store-bench: %s\n", error.what());
    return 1;
  }
}
