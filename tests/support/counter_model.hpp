// The smallest useful Model, for the tests of the checker and the scheduler.
#pragma once

#include <fmt/format.h>

#include <string>
#include <vector>

namespace skerry::test {

struct CounterModel {
  using State = int;
  struct Operation {
    int added;  // 0 for a read.
    int found;
  };

  static std::vector<State> step(State count, const Operation& operation) {
    if (operation.found != count) return {};
    return {count + operation.added};
  }

  static std::string describe(const Operation& operation) {
    return fmt::format("add {} found {}", operation.added, operation.found);
  }
};

}  // namespace skerry::test
