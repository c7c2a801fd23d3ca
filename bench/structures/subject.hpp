// What skerry-structures asks of a structure. Each operation is weighed, so that a wrong answer shows at the end.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

namespace skerry::bench::structures {

using Key = std::uint64_t;

enum class Action : std::uint8_t { search, add, remove, move_there, move_back };

struct Operation {
  std::uint32_t key;
  Action action;
};

// Of some keys: their count and their sum in one number, which may wrap.
using Weight = std::uint64_t;
inline Weight weight_of(Key key) { return key + (Weight{1} << 40); }

struct Tally {
  std::uint64_t operations = 0;
  std::uint64_t succeeded = 0;
  Weight gained = 0;

  void operator+=(const Tally& other) {
    operations += other.operations;
    succeeded += other.succeeded;
    gained += other.gained;
  }
};

// Operations come this many at a time, as they do from a worker of the server, and share one pin.
inline constexpr std::size_t batch_size = 32;

class Subject {
 public:
  Subject() = default;
  Subject(const Subject&) = delete;
  Subject& operator=(const Subject&) = delete;
  virtual ~Subject() = default;

  virtual Tally perform(std::size_t thread, std::span<const Operation> batch) = 0;
  // More than one if threads share nothing.
  [[nodiscard]] virtual std::size_t copies() const { return 1; }
};

struct Setting {
  std::uint32_t range;  // Keys are below it.
  std::uint32_t keys;   // That are there on average.
  std::size_t threads;
  bool reclaims;

  [[nodiscard]] std::uint32_t buckets() const { return keys + 1; }
};

enum class Family : std::uint8_t { tables, trees, lists, sequences, moves };

struct Contender {
  std::string_view name;
  Family family;
  std::string_view description;
  std::unique_ptr<Subject> (*make)(const Setting& setting);
};

using Catalogue = std::vector<Contender>;

template <class Made>
Contender contender(std::string_view name, Family family, std::string_view description) {
  const auto make = [](const Setting& setting) -> std::unique_ptr<Subject> { return std::make_unique<Made>(setting); };
  return {.name = name, .family = family, .description = description, .make = make};
}

// These also run under the scheduler.
void add_indexes(Catalogue& catalogue);
void add_containers(Catalogue& catalogue);
// These are only timed.
void add_bounds(Catalogue& catalogue);
void add_published_clht(Catalogue& catalogue);
void add_locked_moves(Catalogue& catalogue);
void add_libcds(Catalogue& catalogue);
void add_libcuckoo(Catalogue& catalogue);
void add_tbb(Catalogue& catalogue);

}  // namespace skerry::bench::structures
