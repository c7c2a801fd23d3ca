#include "bench/mixed/population.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "bench/mixed/choices.hpp"
#include "bench/mixed/sizes.hpp"

namespace skerry::bench::mixed {
namespace {

// How many items fill `bytes` of a cache.
double items_in(double bytes, const Keyspace& keys, double value_size) {
  return std::ceil(bytes / (item_overhead + keys.key_size + value_size));
}

// Che's approximation: an LRU cache holds the keys that were asked for within some window of time. This widens the
// window until they fill the cache.
double lru_miss_share(double count, double exponent, double capacity) {
  if (capacity >= count) return 0;
  for (double window = 1;;) {
    double held = 0;
    double asked = 0;
    double missed = 0;
    for (double rank = 1; rank <= count;) {
      const double alike = std::min(std::ceil(rank / 16), count + 1 - rank);  // Near ranks are taken together.
      const double rate = std::pow(rank, -exponent);
      const double absent = std::exp(-rate * window);
      held += alike * (1 - absent);
      asked += alike * rate;
      missed += alike * rate * absent;
      rank += alike;
    }
    if (held >= capacity) return missed / asked;
    window *= 1.1;
  }
}

// Keys whose popularity follows Zipf's law. They may give way to new keys, little by little or at once.
class Popularity {
 public:
  Popularity(Random& random, double working_set, double capacity)
      : working_set_(working_set),
        count_(std::ceil(working_set * capacity)),
        exponent_(one_of(random, {0.6, 0.8, 0.9, 1.0, 1.2})),
        change_(one_of(random, {Change::none, Change::none, Change::none, Change::drift, Change::shift})),
        turnover_(one_of(random, {0.25, 0.5, 1.0})),
        miss_share_(lru_miss_share(count_, exponent_, capacity)),
        zipf_(static_cast<std::uint64_t>(count_), exponent_) {}

  // Each rank passes to a new key at its own point of the change.
  std::uint64_t draw(Random& random, double progress) const {
    const std::uint64_t rank = zipf_.draw(random);
    const bool replaced = Random(rank).fraction() < turnover_ * changed_by(progress);
    return replaced ? rank + static_cast<std::uint64_t>(count_) : rank;
  }

  [[nodiscard]] double miss_share() const { return miss_share_; }

  [[nodiscard]] std::string description() const {
    std::string text = fmt::format("zipf {} over {:.2g}x", exponent_, working_set_);
    if (change_ == Change::none) return text;
    return fmt::format("{}, {} {:.0f}%", text, change_ == Change::drift ? "drifts" : "shifts", 100 * turnover_);
  }

 private:
  enum class Change : std::uint8_t { none, drift, shift };

  [[nodiscard]] double changed_by(double progress) const {
    if (change_ == Change::drift) return progress;
    return change_ == Change::shift && progress > 0.6 ? 1 : 0;
  }

  double working_set_;  // In cachefuls.
  double count_;
  double exponent_;
  Change change_;
  double turnover_;  // The share of the keys that a change replaces.
  double miss_share_;
  Zipf zipf_;
};

// Rows of a database. A miss is filled, and a row that is updated is written through to the cache.
class Rows : public Stream {
 public:
  Rows(Random& random, const Keyspace& keys, double memory, double update_share)
      : sizes_(usual_sizes(random)),
        popularity_(random, log_uniform(random, 0.3, 10), items_in(memory, keys, sizes_.mean())),
        update_share_(update_share) {}

  void step(std::uint64_t, double progress, Random& random, std::vector<Request>& requests) const override {
    const std::uint64_t key = popularity_.draw(random, progress);
    if (chance(random, update_share_)) {
      requests.push_back({.verb = Verb::set, .key = key, .size = sizes_.of(random.bits(), progress)});
    } else {
      requests.push_back({.verb = Verb::get, .key = key, .size = sizes_.of(key, progress), .fills = true});
    }
  }

  [[nodiscard]] double expected_miss_share() const override { return popularity_.miss_share(); }
  [[nodiscard]] bool changes_sizes() const override { return sizes_.change_half_way(); }

  [[nodiscard]] std::string description() const override {
    const std::string rows = fmt::format("{}, {}", popularity_.description(), sizes_.description());
    if (update_share_ == 0) return "look-aside: " + rows;
    return fmt::format("write-through: {:.0f}% sets, {}", 100 * update_share_, rows);
  }

 private:
  Sizes sizes_;
  Popularity popularity_;
  double update_share_;
};

class Counters : public Stream {
 public:
  Counters(Random& random, const Keyspace& keys, double memory)
      : popularity_(random, log_uniform(random, 0.01, 1), items_in(memory, keys, 1)) {}

  void step(std::uint64_t, double progress, Random& random, std::vector<Request>& requests) const override {
    requests.push_back({.verb = Verb::incr, .key = popularity_.draw(random, progress), .fills = true});
  }

  [[nodiscard]] double expected_miss_share() const override { return popularity_.miss_share(); }
  [[nodiscard]] bool changes_sizes() const override { return false; }
  [[nodiscard]] std::string description() const override { return "counters: " + popularity_.description(); }

 private:
  Popularity popularity_;
};

// A job that reads the same rows in the same order, again and again.
class Loop : public Stream {
 public:
  Loop(Random& random, const Keyspace& keys, double memory)
      : sizes_(usual_sizes(random)),
        working_set_(log_uniform(random, 0.05, 2)),
        count_(static_cast<std::uint64_t>(items_in(working_set_ * memory, keys, sizes_.mean()))) {}

  void step(std::uint64_t number, double progress, Random&, std::vector<Request>& requests) const override {
    const std::uint64_t key = number % count_;
    requests.push_back({.verb = Verb::get, .key = key, .size = sizes_.of(key, progress), .fills = true});
  }

  [[nodiscard]] double expected_miss_share() const override { return working_set_ > 1 ? 1 : 0; }
  [[nodiscard]] bool changes_sizes() const override { return sizes_.change_half_way(); }

  [[nodiscard]] std::string description() const override {
    return fmt::format("loop: over {:.2g}x, {}", working_set_, sizes_.description());
  }

 private:
  Sizes sizes_;
  double working_set_;  // In cachefuls.
  std::uint64_t count_;
};

// A crawler or a report, which now and then reads a run of rows that nobody wants again.
class Scans : public Stream {
 public:
  explicit Scans(Random& random) : sizes_(usual_sizes(random)), count_(one_of(random, {3, 5, 10})) {}

  // It runs for a quarter of the time, at four times its mean rate.
  void step(std::uint64_t number, double progress, Random&, std::vector<Request>& requests) const override {
    constexpr std::uint64_t burst = 4;
    if (std::fmod(progress * count_, 1) * burst >= 1) return;
    for (std::uint64_t key = number * burst; key < (number + 1) * burst; ++key) {
      requests.push_back({.verb = Verb::get, .key = key, .size = sizes_.of(key, progress), .fills = true});
    }
  }

  [[nodiscard]] double expected_miss_share() const override { return 1; }
  [[nodiscard]] bool changes_sizes() const override { return sizes_.change_half_way(); }

  [[nodiscard]] std::string description() const override {
    return fmt::format("scans: {} of them, {}", count_, sizes_.description());
  }

 private:
  Sizes sizes_;
  int count_;
};

}  // namespace

std::unique_ptr<Stream> look_aside(Random& random, const Keyspace& keys, double memory) {
  return std::make_unique<Rows>(random, keys, memory, 0);
}

std::unique_ptr<Stream> write_through(Random& random, const Keyspace& keys, double memory) {
  return std::make_unique<Rows>(random, keys, memory, log_uniform(random, 0.05, 0.7));
}

std::unique_ptr<Stream> counters(Random& random, const Keyspace& keys, double memory) {
  return std::make_unique<Counters>(random, keys, memory);
}

std::unique_ptr<Stream> loop(Random& random, const Keyspace& keys, double memory) {
  return std::make_unique<Loop>(random, keys, memory);
}

std::unique_ptr<Stream> scans(Random& random) { return std::make_unique<Scans>(random); }

}  // namespace skerry::bench::mixed
