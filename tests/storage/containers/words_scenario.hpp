// Random reads and multi-word swaps of a few bare words. Their values keep coming back, which is what misleads a late
// helper.
#pragma once

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <string>
#include <vector>

#include "storage/sync/dcas.hpp"
#include "tests/storage/containers/scenarios.hpp"

namespace skerry::test {

struct WordsModel {
  static constexpr std::size_t most_words = 6;
  using State = std::array<int, most_words>;
  struct Operation {
    std::vector<std::size_t> words;
    State expected = {};
    State desired = {};
    bool reads = false;  // Its one word, whose value is the result.
    int result = 0;
  };

  static std::vector<State> step(State state, const Operation& operation) {
    const auto is_expected = [&](std::size_t word) { return state.at(word) == operation.expected.at(word); };
    const bool swaps = !operation.reads && std::ranges::all_of(operation.words, is_expected);
    if (operation.result != (operation.reads ? state.at(operation.words.front()) : int{swaps})) return {};
    for (const std::size_t word : operation.words) {
      if (swaps) state.at(word) = operation.desired.at(word);
    }
    return {state};
  }
  static std::string describe(const Operation& operation) {
    if (operation.reads) return fmt::format("read {} -> {}", operation.words, operation.result);
    return fmt::format("swap {} from {} to {} -> {}", operation.words, operation.expected, operation.desired,
                       operation.result);
  }
};

class WordsScenario : public Scenario<WordsModel> {
 public:
  WordsScenario(std::size_t words, std::uint64_t seed, int turns) : Scenario(seed, turns), count_(words) {}

  void work(int thread) {
    Random random = random_for(thread);
    for (int turn = 0; turn < turns(); ++turn) {
      WordsModel::Operation operation;
      for (std::size_t passed = 0, first = random.below(count_); passed < count_; ++passed) {
        const std::size_t word = (first + passed) % count_;
        if (passed > 0 && random.one_in(3)) continue;
        operation.words.push_back(word);
        operation.expected.at(word) = read(thread, word);
        operation.desired.at(word) = random.below(2);
      }
      swap(thread, operation);
    }
  }

  std::string flaws() {
    for (std::size_t word = 0; word < count_; ++word) {
      if ((words_.at(word).load() & sync::ref_bit) != 0) return "a word still holds a reference";
      read(threads(), word);
    }
    return explanation();
  }

 private:
  static sync::Word word_for(int value) { return static_cast<sync::Word>(value) * 8; }

  int read(int thread, std::size_t word) {
    return record(thread, {.words = {word}, .reads = true},
                  [&](sync::Participant& /*caller*/) { return static_cast<int>(sync::read(words_.at(word)) / 8); });
  }
  void swap(int thread, const WordsModel::Operation& operation) {
    std::vector<sync::Swap> swaps;
    swaps.reserve(operation.words.size());
    for (const std::size_t word : operation.words) {
      swaps.push_back({&words_.at(word), word_for(operation.expected.at(word)), word_for(operation.desired.at(word))});
    }
    record(thread, operation,
           [&](sync::Participant& caller) { return int{sync::mwcas(caller, swaps) == sync::Swapped::all}; });
  }

  std::size_t count_;
  std::array<sync::Atomic<sync::Word>, WordsModel::most_words> words_{};
};

}  // namespace skerry::test
