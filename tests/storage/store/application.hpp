// An application's seeded requests to a Store, for comparing Stores of different sizes.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <string>

#include "tests/storage/store/fixture.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {

struct RequestMix {
  std::string prefix = "key";
  std::uint64_t keys = 20'000;
  double skew = 0.8;     // Zipf's exponent, under 1.
  bool in_turn = false;  // It goes through the keys in a loop instead.
  std::size_t size = 8000;
  std::uint64_t large_one_in = 0;  // So many keys have one of `large_size` among them.
  std::size_t large_size = 0;
  Time lifetime = never;
  int deletes_in_100 = 0;  // Beside 100 reads.
  int sets_in_100 = 0;
  bool refills = true;  // It stores the item after a miss.
  std::uint64_t reads_per_second = 1000;
};

class Application {
 public:
  Application(Fixture& fixture, RequestMix mix) : fixture_(fixture), mix_(std::move(mix)) {}

  // Gives the hit ratio.
  double read(std::uint64_t count) {
    std::uint64_t hits = 0;
    for (const std::uint64_t end = reads_ + count; reads_ < end;) {
      const std::uint64_t number = mix_.in_turn ? reads_ % mix_.keys : draw();
      if (is_hit(name_of(number))) {
        ++hits;
      } else if (mix_.refills) {
        store(number);
      }
      if (random_.below(100) < mix_.deletes_in_100) fixture_.client.remove(name_of(draw()));
      if (random_.below(100) < mix_.sets_in_100) store(draw());
      if (++reads_ % mix_.reads_per_second != 0) continue;
      fixture_.clock.tick();
      fixture_.client.accessor.keep_house();
    }
    return static_cast<double>(hits) / static_cast<double>(count);
  }

 private:
  std::uint64_t draw() {
    const double share = static_cast<double>(random_.next() >> 11) * 0x1p-53;
    return static_cast<std::uint64_t>(std::pow(share, 1 / (1 - mix_.skew)) * static_cast<double>(mix_.keys));
  }
  [[nodiscard]] std::string name_of(std::uint64_t number) const { return mix_.prefix + std::to_string(number); }
  bool is_hit(const std::string& key) {
    Accessor& store = fixture_.client.accessor;
    const auto pin = store.pin();
    return store.get(store.locate(key)) != nullptr;
  }
  void store(std::uint64_t number) {
    const bool is_large = mix_.large_one_in != 0 && Random(number).below(mix_.large_one_in) == 0;
    const std::string_view value = std::string_view(bytes_).substr(0, is_large ? mix_.large_size : mix_.size);
    const Time expiry = mix_.lifetime == never ? never : fixture_.clock.now() + mix_.lifetime;
    const std::string key = name_of(number);
    Accessor& store = fixture_.client.accessor;
    fixture_.client.run([&] { return Result{.outcome = store.set(store.locate(key), value, 0, expiry).outcome}; });
  }

  Fixture& fixture_;
  RequestMix mix_;
  std::string bytes_ = bytes_of(std::max(mix_.size, mix_.large_size));
  Random random_{1};
  std::uint64_t reads_ = 0;
};

}  // namespace skerry::test
