#include "tests/support/checkpoints.hpp"

#include <array>
#include <stdexcept>

namespace skerry::test {
namespace {

struct Count {
  const char* name;
  std::size_t times;
};

// Found by the literal's address, which is quick, but lets one name have several entries.
std::array<Count, 1024> counts;

}  // namespace

std::size_t checkpoint_count(std::string_view name) {
  std::size_t times = 0;
  for (const auto& count : counts) {
    if (count.name == nullptr) break;
    if (count.name == name) times += count.times;
  }
  return times;
}

void reset_checkpoints() { counts = {}; }

void count_checkpoint(const char* name) {
  for (auto& count : counts) {
    if (count.name == nullptr) count.name = name;
    if (count.name == name) {
      ++count.times;
      return;
    }
  }
  throw std::length_error("too many different checkpoints");
}

}  // namespace skerry::test
