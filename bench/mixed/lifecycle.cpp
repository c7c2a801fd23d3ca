#include "bench/mixed/lifecycle.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "bench/mixed/choices.hpp"
#include "bench/mixed/sizes.hpp"

namespace skerry::bench::mixed {
namespace {

// How long an item is in use, in cachefuls. It ends while the item is surely live.
double draw_span(Random& random, const Keyspace& keys, double least, double most) {
  if (keys.expires()) most = std::min(most, (keys.ttl - expiry_margin_seconds) / seconds_per_cacheful);
  return log_uniform(random, least, most);
}

// When an item is used: some number of times, at random, within a span after it was written.
class Visits {
 public:
  Visits(int count, double span) : count_(count), span_(span) {}

  // Each falls in its own slice of the span, so they are in order.
  double delay_of(int visit, Random& random) const { return span_ * (visit + random.fraction()) / count_; }

  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] double span() const { return span_; }
  [[nodiscard]] std::string description() const { return fmt::format("{} within {:.0f}%", count_, 100 * span_); }

 private:
  int count_;
  double span_;
};

class Lifecycle : public Stream {
 public:
  explicit Lifecycle(const Sizes& sizes) : sizes_(sizes) {}

  [[nodiscard]] double expected_miss_share() const override { return 0; }
  [[nodiscard]] bool changes_sizes() const override { return sizes_.change_half_way(); }

 protected:
  [[nodiscard]] const Sizes& sizes() const { return sizes_; }

 private:
  Sizes sizes_;
};

// Results, tokens and uploads, which one process writes and another picks up. A lost one cannot be written again.
class ReadLater : public Lifecycle {
 public:
  ReadLater(Random& random, const Keyspace& keys)
      : Lifecycle(usual_sizes(random)),
        reads_(one_of(random, {1, 1, 2, 4})),
        delay_(draw_span(random, keys, 0.02, 1.5)),
        deletes_(chance(random, 0.25)),
        expiry_(keys.expires() ? (keys.ttl + expiry_margin_seconds) / seconds_per_cacheful : 0) {}

  void step(std::uint64_t key, double progress, Random& random, std::vector<Request>& requests) const override {
    const std::uint32_t size = sizes().of(key, progress);
    requests.push_back({.verb = Verb::set, .key = key, .size = size});
    const Visits visits(reads_, delay_ / 2);
    for (int visit = 0; visit < reads_; ++visit) {
      const double delay = delay_ / 2 + visits.delay_of(visit, random);
      requests.push_back({.verb = Verb::get, .key = key, .size = size, .delay = delay});
    }
    if (deletes_) requests.push_back({.verb = Verb::remove, .key = key, .delay = requests.back().delay});
    // A few readers come too late. More would add the same misses to every server, and hide the differences.
    if (expiry_ != 0 && chance(random, 0.01)) {
      requests.push_back({.verb = Verb::get, .key = key, .delay = expiry_, .expired = true});
    }
  }

  [[nodiscard]] std::string description() const override {
    return fmt::format("read-later: {} after {:.0f}-{:.0f}%{}, {}", reads_, 50 * delay_, 100 * delay_,
                       deletes_ ? ", deleted" : "", sizes().description());
  }

 private:
  int reads_;
  double delay_;  // The longest. The shortest is half of it.
  bool deletes_;
  double expiry_;  // The delay after which an item has surely expired, or 0 if it never does.
};

// Each visit reads the session and keeps it alive. In the end its user logs out, or just leaves.
class Sessions : public Lifecycle {
 public:
  Sessions(Random& random, const Keyspace& keys)
      : Lifecycle(Sizes(random, 100, 10'000)),
        visits_(draw_visits(random, keys)),
        renewal_(one_of(random, {Verb::set, Verb::set, Verb::touch, Verb::gat})),
        looks_first_(chance(random, 0.5)),
        logout_share_(one_of(random, {0.0, 0.2, 0.8})) {}

  void step(std::uint64_t key, double progress, Random& random, std::vector<Request>& requests) const override {
    std::uint32_t size = sizes().of(key, progress);
    if (looks_first_) requests.push_back({.verb = Verb::get, .key = key});
    requests.push_back({.verb = Verb::set, .key = key, .size = size});
    const int stay = 1 + static_cast<int>(random.below(visits_.count()));
    for (int visit = 0; visit < stay; ++visit) {
      const double delay = visits_.delay_of(visit, random);
      const Verb read = renewal_ == Verb::gat ? Verb::gat : Verb::get;
      requests.push_back({.verb = read, .key = key, .size = size, .fills = renewal_ != Verb::set, .delay = delay});
      if (renewal_ == Verb::touch) requests.push_back({.verb = Verb::touch, .key = key, .delay = delay});
      if (renewal_ == Verb::set) {
        size = sizes().of(random.bits(), progress);
        requests.push_back({.verb = Verb::set, .key = key, .size = size, .delay = delay});
      }
    }
    if (chance(random, logout_share_)) {
      requests.push_back({.verb = Verb::remove, .key = key, .delay = requests.back().delay});
    }
  }

  [[nodiscard]] std::string description() const override {
    const char* const extension = renewal_ == Verb::gat ? "gat" : "touch";
    return fmt::format("sessions: {} up to {}, {:.0f}% deleted, {}", renewal_ == Verb::set ? "set" : extension,
                       visits_.description(), 100 * logout_share_, sizes().description());
  }

 private:
  static Visits draw_visits(Random& random, const Keyspace& keys) {
    const int count = one_of(random, {3, 6, 12, 24});
    return {count, draw_span(random, keys, 0.1, 3)};
  }

  Visits visits_;
  Verb renewal_;
  bool looks_first_;  // Many frameworks look a new session up before they write it.
  double logout_share_;
};

// Feeds and batches of events, which grow by append and are read whole at the end. A lost one starts again.
class Lists : public Lifecycle {
 public:
  Lists(Random& random, const Keyspace& keys)
      : Lifecycle(Sizes(random, 20, 2000)), appends_(draw_appends(random, keys)), deletes_(chance(random, 0.5)) {}

  void step(std::uint64_t key, double progress, Random& random, std::vector<Request>& requests) const override {
    const auto largest_entry = static_cast<std::uint32_t>(Sizes::largest / (appends_.count() + 1));
    const auto entry = [&] { return std::min(sizes().of(random.bits(), progress), largest_entry); };
    std::uint32_t total = entry();
    requests.push_back({.verb = Verb::set, .key = key, .size = total});
    for (int visit = 0; visit < appends_.count(); ++visit) {
      const double delay = appends_.delay_of(visit, random);
      requests.push_back({.verb = Verb::append, .key = key, .size = entry(), .fills = true, .delay = delay});
      total += requests.back().size;
    }
    requests.push_back({.verb = Verb::get, .key = key, .size = total, .delay = appends_.span()});
    if (deletes_) requests.push_back({.verb = Verb::remove, .key = key, .delay = appends_.span()});
  }

  [[nodiscard]] std::string description() const override {
    return fmt::format("lists: append {}{}, {}", appends_.description(), deletes_ ? ", deleted" : "",
                       sizes().description());
  }

 private:
  static Visits draw_appends(Random& random, const Keyspace& keys) {
    const int count = one_of(random, {5, 20, 50});
    return {count, draw_span(random, keys, 0.05, 1.5)};
  }

  Visits appends_;
  bool deletes_;
};

// The holder of a lock checks that it still has it, and then deletes it.
class Locks : public Lifecycle {
 public:
  Locks(Random& random, const Keyspace& keys)
      : Lifecycle(Sizes(random, 10, 300)), span_(draw_span(random, keys, 0.01, 0.5)) {}

  void step(std::uint64_t key, double progress, Random& random, std::vector<Request>& requests) const override {
    const std::uint32_t size = sizes().of(key, progress);
    const double delay = span_ * random.fraction();
    requests.push_back({.verb = Verb::add, .key = key, .size = size});
    requests.push_back({.verb = Verb::get, .key = key, .size = size, .delay = delay});
    requests.push_back({.verb = Verb::remove, .key = key, .delay = delay});
  }

  [[nodiscard]] std::string description() const override {
    return fmt::format("locks: held up to {:.0f}%, {}", 100 * span_, sizes().description());
  }

 private:
  double span_;
};

// Data that is cached in case somebody wants it. Nobody does.
class Unread : public Lifecycle {
 public:
  explicit Unread(Random& random) : Lifecycle(usual_sizes(random)) {}

  void step(std::uint64_t key, double progress, Random&, std::vector<Request>& requests) const override {
    requests.push_back({.verb = Verb::set, .key = key, .size = sizes().of(key, progress)});
  }

  [[nodiscard]] std::string description() const override { return "unread: " + sizes().description(); }
};

}  // namespace

std::unique_ptr<Stream> read_later(Random& random, const Keyspace& keys) {
  return std::make_unique<ReadLater>(random, keys);
}

std::unique_ptr<Stream> sessions(Random& random, const Keyspace& keys) {
  return std::make_unique<Sessions>(random, keys);
}

std::unique_ptr<Stream> lists(Random& random, const Keyspace& keys) { return std::make_unique<Lists>(random, keys); }

std::unique_ptr<Stream> locks(Random& random, const Keyspace& keys) { return std::make_unique<Locks>(random, keys); }

std::unique_ptr<Stream> unread(Random& random) { return std::make_unique<Unread>(random); }

}  // namespace skerry::bench::mixed
