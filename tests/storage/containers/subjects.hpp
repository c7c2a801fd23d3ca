// Every container behind one interface, so that one test body covers them all.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "storage/sync/epochs.hpp"

namespace skerry::test {

inline constexpr int nothing = 0;  // No value is this.

// Keys and values are small numbers here. Outside the simulation the containers hold them as strings too long to be
// inline, so that a sanitizer sees any copy that is lost or freed twice.
#ifdef SKERRY_SIMULATION
using Held = int;
inline Held held(int number) { return number; }
inline int number_in(Held number) { return number; }
#else
using Held = std::string;
inline Held held(int number) { return std::to_string(1'000'000'000'000'000'000 + number); }
inline int number_in(const Held& text) { return static_cast<int>(std::stoll(text) % 1'000'000'000); }
#endif
inline int number_at(const Held* value) { return value == nullptr ? nothing : number_in(*value); }

class Map {
 public:
  virtual ~Map() = default;
  [[nodiscard]] virtual int find(int key) const = 0;
  virtual bool insert(sync::Participant& thread, int key, int value) = 0;
  virtual bool remove(sync::Participant& thread, int key) = 0;
  virtual bool remove_if_holding(sync::Participant& thread, int key, int value) = 0;
  // Sorted, if the container keeps no order. None if it cannot be listed at all.
  [[nodiscard]] virtual std::optional<std::vector<int>> keys_from(int key) const = 0;
  // How many calls it took.
  virtual std::size_t dismantle_slowly() = 0;
};

// A queue or a stack.
class Sequence {
 public:
  virtual ~Sequence() = default;
  virtual void push(sync::Participant& thread, int value) = 0;
  virtual int pop(sync::Participant& thread) = 0;
};

enum class Progress : std::uint8_t { blocking, lock_free, wait_free };

template <class Interface>
struct Subject {
  std::string name;
  Progress progress;
  std::function<std::unique_ptr<Interface>(std::size_t threads)> make;
};

std::span<const Subject<Map>> maps();
std::span<const Subject<Sequence>> sequences();

// A Participant for each thread, and a last one for the test's body.
class Crew {
 public:
  explicit Crew(int threads) : epochs_(static_cast<std::size_t>(threads) + 1) {
    for (int id = 0; id <= threads; ++id) threads_.emplace_back(epochs_, id);
  }

  [[nodiscard]] std::size_t size() const { return threads_.size(); }
  sync::Participant& operator[](int thread) { return threads_.at(static_cast<std::size_t>(thread)); }

  // Runs one operation under a pin, and then frees whatever can be freed.
  auto pinned(int thread, auto operation) {
    struct Collector {
      sync::Participant& thread;
      ~Collector() { thread.collect(); }
    } collector{(*this)[thread]};
    const sync::Guard guard(collector.thread);
    return operation(collector.thread);
  }

 private:
  sync::Epochs epochs_;
  std::deque<sync::Participant> threads_;
};

}  // namespace skerry::test
