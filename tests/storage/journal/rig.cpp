#include "tests/storage/journal/rig.hpp"

#include <array>
#include <cstdlib>
#include <utility>
#include <vector>

namespace skerry::test {
namespace {

std::string random_key(Random& random) {
  constexpr std::array prefixes{"table:", "table:",       "table:",       "tree:",         "tree:",        "tree:",
                                "kept:",  "jobs:q:todo:", "jobs:q:todo:", "jobs:q:later:", "jobs:q:dead:", "other"};
  const char* prefix = prefixes[random.below(prefixes.size())];
  return fmt::format("{}{}", prefix, random.below(6));
}

Result random_queue_command(Accessor& store, Random& random, Time soon) {
  const std::string ticket = fmt::format("jobs:q:take:{}", random.next());
  std::vector<storage::Item*> taken;
  storage::Range range = store.range("jobs:q:take:");
  store.scan(range, 1, taken);
  if (taken.empty() || random.one_in(3)) return store.fetch(store.locate(ticket), {.touch = soon, .takes = true});
  const storage::Key held = store.locate(taken.front()->key());
  if (random.one_in(3)) return store.remove(held);
  return store.fetch(held, {.touch = random.one_in(2) ? storage::long_ago : soon});
}

}  // namespace

std::uint64_t seeds(std::uint64_t usual) {
  const char* factor = std::getenv("SKERRY_SEEDS");  // NOLINT(concurrency-mt-unsafe): no test sets a variable
  return factor == nullptr ? usual : usual * std::stoull(factor);
}

Result random_command(Accessor& store, Random& random) {
  const std::string text = random_key(random);
  const std::string other = random_key(random);
  const storage::Key key = store.locate(text);
  const std::size_t size = random.one_in(12) ? page_size + random.below(page_size) : random.below(std::size_t{300});
  const std::string bytes = random.one_in(6) ? "41" : bytes_of(size, random.next());
  const storage::Value value{.first = bytes};
  const Time soon = random.one_in(2) ? never : store.now() + 1 + random.below(Time{6});

  const int draw = random.below(100);
  if (draw < 36) return store.write(key, {.value = value, .flags = random.below(2U), .expiry = soon});
  if (draw < 38) return store.write(key, {.value = value, .cas = {.chosen = 1 + random.below(std::uint64_t{9})}});
  if (draw < 42) return store.write(key, {.mode = WriteMode::append, .value = value, .vivify = true});
  if (draw < 47) return store.adjust(key, {.vivify = soon});
  if (draw < 55) return store.fetch(key, {.touch = soon});
  if (draw < 57) return store.fetch(key, {.vivify = soon, .contends = true});
  if (draw < 63) return store.remove(key, {.invalidate = draw == 57, .keep_key = draw == 58});
  if (draw < 80) return store.move(key, store.locate(other), {.replace = draw > 66});
  if (draw < 82) return store.claim("tree:", "table:", soon);
  if (draw < 98) return random_queue_command(store, random, soon);
  storage::Range range = store.range(std::string_view(text).substr(0, text.size() - 1));
  return draw == 98 ? store.remove_range(range) : Result{.number = store.flush(key.space) ? 1U : 0U};
}

Run::Run(storage::journal::Disk& folder, storage::Options options, std::int64_t unix_now)
    : Fixture(std::move(options)), disk(folder) {
  clock.set_unix_now(unix_now);
  recovered = storage::journal::recover(store, disk);
}

Run& Run::begin(const Tuning& tuning) {
  journal.emplace(store, disk, recovered, std::vector<std::uint64_t>(), storage::journal::Listener(), tuning);
  return *this;
}

bool Run::step() {
  const bool maintained = journal->maintain();
  const bool wrote = journal->write();
  return journal->sync(true) || wrote || maintained;
}

void Run::rest() {
  for (int steps = 0; step(); ++steps) {
    if (steps == 100'000) throw std::runtime_error("the journal never comes to rest");
  }
}

void Run::make_checkpoint() {
  rest();
  for (const std::uint64_t made = journal->figures().checkpoints; journal->figures().checkpoints == made; rest()) {
    set("table:filler", bytes_of(4000));
    remove("table:filler");
  }
}

Answer Run::set(std::string_view key, std::string_view value, Time expiry) {
  Accessor& own = client.accessor;
  return run([&] { return own.write(own.locate(key), {.value = {.first = value}, .expiry = expiry}); });
}

Answer Run::take(std::string_view ticket, std::optional<Time> lease) {
  return run([&] { return client.accessor.fetch(client.accessor.locate(ticket), {.touch = lease, .takes = true}); });
}

Answer Run::remove(std::string_view key) {
  return run([&] { return client.accessor.remove(client.accessor.locate(key)); });
}

}  // namespace skerry::test
