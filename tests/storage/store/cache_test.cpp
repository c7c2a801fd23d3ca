// Cache, as a program that embeds it would use it.
#include "storage/cache.hpp"

#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <future>
#include <thread>

#include "tests/storage/store/fixture.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/race.hpp"
#include "tests/support/random.hpp"

namespace skerry::test {
namespace {

using storage::Cache;
using Keys = std::vector<std::string>;

// The hash has a fixed seed, as it decides whether a bucket overflows, and so how much memory is in use.
storage::Options with_jobs() {
  return {.memory = 4 * mebibyte,
          .namespaces = {{.name = "jobs", .index = bst, .quota = mebibyte, .evict = false}},
          .seed = 1};
}

storage::Options with_queue(const storage::QueueOptions& queue) {
  return {.memory = 32 * mebibyte,
          .namespaces = {{.name = "jobs", .index = bst, .quota = 24 * mebibyte, .evict = false, .queue = queue}}};
}

struct Embedded {
  [[nodiscard]] std::string value_at(std::string_view key) const {
    return cache.get(key).value_or(Cache::Entry{.value = "(none)"}).value;
  }

  FakeClock clock;
  Cache cache{with_jobs(), clock};
};

struct CacheFolder {
  CacheFolder() { std::filesystem::create_directory(path); }
  ~CacheFolder() { std::filesystem::remove_all(path); }

  const std::filesystem::path path = std::filesystem::temp_directory_path() / fmt::format("skerry-cache-{}", getpid());
  const std::string file = path / "snapshot";
};

// The limit is there only so that a failure is not a hang.
bool comes_true(const auto& condition) {
  for (int tries = 0; tries < 6000 && !condition(); ++tries) std::this_thread::sleep_for(std::chrono::milliseconds(10));
  return condition();
}

template <class Error>
void check_error(const std::string& cause, const auto& call) {
  CHECK_THROWS_AS(call(), Error);
  CHECK_THROWS_WITH(call(), Catch::Matchers::ContainsSubstring(cause));
}

bool try_set(Cache& cache, std::string_view key, std::string_view value) {
  try {
    cache.set(key, value);
    return true;
  } catch (const Cache::Full&) {
    return false;
  }
}

}  // namespace

TEST_CASE_METHOD(Embedded, "a Cache stores only where a command's condition holds", "[cache]") {
  CHECK_FALSE(cache.replace("key", "x"));
  CHECK_FALSE(cache.append("key", "x"));
  CHECK_FALSE(cache.prepend("key", "x"));
  CHECK(cache.compare_and_set("key", "x", 1) == Cache::Status::not_found);
  CHECK_FALSE(cache.get("key"));

  CHECK(cache.add("key", "x"));
  CHECK_FALSE(cache.add("key", "y"));
  CHECK(cache.replace("key", "b", {}, 7));
  CHECK(cache.append("key", "c"));
  CHECK(cache.prepend("key", "a"));
  const Cache::Entry entry = cache.get("key").value();
  CHECK(entry.value == "abc");
  CHECK(entry.flags == 7);

  CHECK(cache.compare_and_set("key", "new", entry.cas) == Cache::Status::done);
  CHECK(cache.compare_and_set("key", "late", entry.cas) == Cache::Status::exists);
  CHECK(value_at("key") == "new");
  CHECK(cache.remove("key"));
  CHECK_FALSE(cache.remove("key"));

  const std::string any_bytes("a b\r\n\0\xff", 7);
  cache.set(any_bytes, bytes_of(900'000));
  CHECK((value_at(any_bytes) == bytes_of(900'000)));
}

TEST_CASE_METHOD(Embedded, "a Cache counts up and down", "[cache]") {
  CHECK_FALSE(cache.increment("count"));
  cache.set("count", "9");
  CHECK(cache.increment("count") == 10U);
  CHECK(cache.decrement("count", 3) == 7U);
  CHECK(cache.decrement("count", 100) == 0U);
}

TEST_CASE_METHOD(Embedded, "a Cache takes any duration as a TTL", "[cache]") {
  const auto ttl_after = [&](Cache::Ttl ttl) {
    cache.set("key", "value", ttl);
    return cache.get("key").value().ttl.value_or(std::chrono::seconds(-1)).count();
  };
  CHECK(ttl_after({}) == -1);
  CHECK(ttl_after(std::chrono::nanoseconds(1)) == 1);
  CHECK(ttl_after(std::chrono::milliseconds(1500)) == 2);
  CHECK(ttl_after(std::chrono::days(60)) == 60 * 86'400);
  CHECK(ttl_after(std::chrono::hours::max()) == storage::end_of_time - clock.now());

  CHECK(cache.touch("key", std::chrono::seconds(2)));
  clock.tick();
  CHECK(value_at("key") == "value");
  clock.tick();
  CHECK_FALSE(cache.touch("key", std::nullopt));
  cache.set("key", "value", std::chrono::seconds(GENERATE(0, -5)));
  CHECK_FALSE(cache.get("key"));
}

TEST_CASE_METHOD(Embedded, "a Cache moves and claims", "[cache]") {
  cache.set("draft", "2", std::chrono::seconds(9));
  cache.set("jobs:todo:1", "1");
  CHECK(cache.move("draft", "jobs:todo:1") == Cache::Status::exists);
  CHECK(cache.move("draft", "jobs:todo:2") == Cache::Status::done);
  CHECK(cache.move("draft", "jobs:todo:2") == Cache::Status::not_found);

  const Cache::Claim first = cache.claim("jobs:todo:", "jobs:doing:", std::chrono::minutes(1));
  CHECK(first.status == Cache::Status::done);
  CHECK(first.key == "jobs:doing:1");
  CHECK(first.entry.value == "1");
  CHECK(first.entry.ttl.value().count() == 60);

  cache.set("jobs:doing:2", "in the way");
  CHECK(cache.claim("jobs:todo:", "jobs:doing:").status == Cache::Status::exists);
  CHECK(cache.move("jobs:doing:2", "jobs:doing:1", Cache::IfTaken::replace) == Cache::Status::done);
  CHECK(cache.claim("jobs:todo:", "jobs:doing:").entry.ttl.value().count() == 9);
  CHECK(cache.claim("jobs:todo:", "jobs:doing:").status == Cache::Status::not_found);
}

TEST_CASE_METHOD(Embedded, "a Cache lists and empties by prefix and by namespace", "[cache]") {
  Keys all;
  for (const char* prefix : {"jobs:", "page:"}) {
    for (int number = 1000; number < 1600; ++number) cache.set(all.emplace_back(prefix + std::to_string(number)), "");
  }
  CHECK(cache.scan("jobs:").keys == Keys(all.begin(), all.begin() + 600));
  Keys paged;
  Cache::Page page;
  do {
    page = cache.scan("", page.cursor, 300);
    CHECK(page.keys.size() <= 300);
    paged.insert(paged.end(), page.keys.begin(), page.keys.end());
  } while (!page.cursor.empty());
  std::ranges::sort(paged);
  CHECK(paged == all);

  CHECK(cache.delete_prefix("jobs:10") == 100);
  CHECK(cache.delete_prefix("") == 600);
  cache.set("page", "");
  for (int flushes = 0; flushes < 200; ++flushes) cache.flush_all();
  CHECK(cache.stats("default").items == 0);
  CHECK(cache.stats("jobs").items == 500);
  cache.flush_namespace("jobs");
  CHECK(cache.stats().items == 0);
}

TEST_CASE_METHOD(Embedded, "a Cache evicts, and counts what happens", "[cache]") {
  for (int number = 0; number < 1000; ++number) cache.set(std::to_string(number), bytes_of(10'000));
  CHECK(cache.get("999"));
  CHECK_FALSE(cache.get("jobs:none"));
  const Cache::Stats stats = cache.stats();
  CHECK(stats.hits == 1);
  CHECK(stats.misses == 1);
  CHECK(stats.evictions > 600);
  CHECK(stats.bytes > 2 * mebibyte);
  CHECK(cache.stats("jobs").evictions == 0);
  CHECK(cache.memory_in_use() <= 4 * mebibyte);
}

TEST_CASE_METHOD(Embedded, "a Cache refuses what cannot work, with the cause, and changes nothing", "[cache]") {
  using Invalid = std::invalid_argument;
  const std::string longest(250, 'k');
  cache.set("key", "value");
  cache.set("jobs:1", "value");
  check_error<Invalid>("a key must have 1 to 250 bytes, and has 0", [&] { return cache.get(""); });
  check_error<Invalid>("and has 251", [&] { cache.set(longest + "k", ""); });
  check_error<Invalid>("a key must", [&] { cache.move("key", longest + "k"); });
  check_error<Invalid>("a prefix must", [&] { cache.delete_prefix(longest + "k"); });
  check_error<Invalid>("new key", [&] { cache.claim("jobs:", longest); });
  check_error<Invalid>("ordered index", [&] { cache.claim("k", "jobs:"); });
  check_error<Invalid>("not a decimal number", [&] { cache.increment("key"); });
  check_error<Invalid>("TTL", [&] { cache.touch("key", std::chrono::duration<double>(std::nan(""))); });
  check_error<Invalid>("limit", [&] { return cache.scan("", "", 0); });
  check_error<Invalid>("cursor", [&] { return cache.scan("", "nonsense"); });
  check_error<Invalid>("no namespace job", [&] { cache.flush_namespace("job"); });
  check_error<std::length_error>("Options::max_item_size", [&] { cache.set("key", bytes_of(mebibyte)); });
  check_error<std::length_error>("Options::max_item_size", [&] { cache.append("key", bytes_of(mebibyte - 64)); });
  check_error<Cache::Full>("the quota of namespace jobs is full", [&] { cache.set("jobs:1", bytes_of(900'000)); });
  check_error<std::logic_error>("no snapshot file", [&] { cache.save(); });
  CHECK(value_at("key") == "value");
  CHECK(value_at("jobs:1") == "value");

  check_error<Invalid>("Options::memory", [] { const Cache tiny({.memory = 1000}); });
  check_error<Invalid>("Options::threads", [] { const Cache idle({.threads = 0}); });
  check_error<Invalid>("Options::cas", [] { Cache({.cas = false}).compare_and_set("key", "", 0); });
  check_error<Cache::Full>("does not fit", [] { Cache({.memory = mebibyte}).set("key", bytes_of(1'000'000)); });
}

TEST_CASE_METHOD(Embedded, "a Cache frees expired items with no call made", "[cache][concurrent]") {
  std::thread([&] {
    for (int number = 0; number < 2000; ++number) {
      cache.set((number % 2 == 0 ? "jobs:" : "") + std::to_string(number), bytes_of(300), std::chrono::seconds(1));
    }
  }).join();
  REQUIRE(cache.memory_in_use() > 600'000);
  clock.tick(10);
  // The hash table keeps its one page.
  CHECK(comes_true([&] { return cache.memory_in_use() <= page_size; }));
  CHECK(cache.stats().expirations == 2000);
}

TEST_CASE("a Cache's own thread takes no signal", "[cache]") {
  const Cache cache;
  sigset_t user;
  sigemptyset(&user);
  sigaddset(&user, SIGUSR1);
  pthread_sigmask(SIG_BLOCK, &user, nullptr);
  kill(getpid(), SIGUSR1);
  int signal = 0;
  sigwait(&user, &signal);
  pthread_sigmask(SIG_UNBLOCK, &user, nullptr);
  CHECK(signal == SIGUSR1);
}

TEST_CASE_METHOD(CacheFolder, "a Cache with a file has its items again after a restart", "[cache]") {
  const std::string crashed = path / "crashed";
  {
    Cache cache(with_jobs(), file);
    cache.set("jobs:1", "job");
    cache.set("page", "text", std::chrono::hours(1), 7);
    cache.save();
    std::filesystem::copy(file, crashed);
    cache.set("late", "");
    check_error<std::runtime_error>(file, [&] { const Cache second(with_jobs(), file); });
  }
  const Cache restarted(with_jobs(), file);
  CHECK(restarted.stats().items == 3);
  CHECK(restarted.get("page").value().flags == 7);
  CHECK(restarted.get("page").value().ttl.has_value());
  CHECK(Cache(with_jobs(), crashed).scan("").keys == Keys{"jobs:1"});

  std::ofstream(crashed) << "no snapshot";
  check_error<std::runtime_error>(crashed, [&] { const Cache damaged(with_jobs(), crashed); });
}

TEST_CASE("threads that come and go lose none of their changes to a Cache", "[cache][concurrent]") {
  constexpr int waves = 3;
  constexpr int threads = 24;
  constexpr int rounds = 50;
  Cache cache({.memory = 2 * mebibyte, .evict = false, .index = GENERATE(clht_lf, bst), .seed = 1});
  for (const char* key : {"counted", "swapped"}) cache.set(key, "0");
  cache.set("list", "");
  std::atomic<int> added = 0;
  for (int wave = 0; wave < waves; ++wave) {
    race(threads, [&](int thread) {
      for (int round = 0; round < rounds; ++round) {
        added += cache.add(std::to_string(round), "") ? 1 : 0;
        cache.increment("counted");
        cache.append("list", std::string(1, static_cast<char>('a' + thread)));
        for (Cache::Status status = Cache::Status::exists; status == Cache::Status::exists;) {
          const Cache::Entry seen = cache.get("swapped").value();
          status = cache.compare_and_set("swapped", std::to_string(std::stoi(seen.value) + 1), seen.cas);
        }
      }
    });
  }
  CHECK(added == rounds);
  CHECK(cache.get("counted").value().value == std::to_string(waves * threads * rounds));
  CHECK(cache.get("swapped").value().value == std::to_string(waves * threads * rounds));
  const std::string list = cache.get("list").value().value;
  for (int thread = 0; thread < threads; ++thread) CHECK(std::ranges::count(list, 'a' + thread) == waves * rounds);
}

TEST_CASE_METHOD(CacheFolder, "each job of a Cache's full namespace is done once, beside evictions, flushes and saves",
                 "[cache][concurrent]") {
  constexpr int jobs = 2000;
  Cache cache(with_jobs(), file);
  std::vector<std::atomic<int>> done(jobs);
  std::atomic<int> next = 0;
  std::atomic<int> refusals = 0;
  std::atomic<int> faults = 0;
  const auto work = [&] {
    const Cache::Claim claim = cache.claim("jobs:todo:", "jobs:busy:");
    if (claim.status != Cache::Status::done) return false;
    const int job = std::stoi(claim.key.substr(10));
    ++done[job];
    if (claim.entry.value != bytes_of(1000, job) || !cache.remove(claim.key)) ++faults;
    return true;
  };

  race(12, [&](int thread) {
    Random random(thread);
    for (int job = next++; job < jobs; job = next++) {
      for (; !try_set(cache, fmt::format("jobs:todo:{:04}", job), bytes_of(1000, job)); ++refusals) work();
      const auto size = random.below<std::size_t>(random.one_in(50) ? 300'000 : 9000);
      cache.set(std::to_string(random.below(1000)), bytes_of(size, size));
      const std::string read = cache.get(std::to_string(random.below(1000))).value_or(Cache::Entry()).value;
      if (read != bytes_of(read.size(), read.size())) ++faults;
      if (job % 900 == 0) cache.flush_all();
      if (job % 700 == 0) cache.save();
    }
    while (work()) continue;
  });

  CHECK(faults == 0);
  CHECK(refusals > 0);
  CHECK(std::count(done.begin(), done.end(), 1) == jobs);
  CHECK(cache.stats("jobs").items == 0);
}

TEST_CASE("threads may each make a Cache at the same moment", "[cache][concurrent]") {
  const std::vector<int> served = race(8, [](int /*thread*/) {
    bool all = true;
    for (int round = 0; round < 50; ++round) all = Cache({.memory = mebibyte}).add("key", "value") && all;
    return all;
  });
  CHECK(served.size() == 8);
}

TEST_CASE("a Cache's get takes a job, which returns when its lease ends", "[cache][queue]") {
  using std::chrono::seconds;
  FakeClock clock;
  Cache cache(with_queue({.lease = seconds(30), .tries = 2}), clock);
  CHECK_FALSE(cache.get("jobs:mail:take:a"));
  cache.set("jobs:mail:todo:1", "job", {}, 7);
  const Cache::Entry job = cache.get("jobs:mail:take:a").value();
  CHECK((job.value == "job" && job.flags == 7 && job.ttl == seconds(30)));
  CHECK(cache.get("jobs:mail:take:a").value().cas == job.cas);
  CHECK_FALSE(cache.get("jobs:mail:todo:1"));

  clock.tick(31);
  REQUIRE(comes_true([&] { return cache.get("jobs:mail:take:b").has_value(); }));
  CHECK(cache.get("jobs:mail:about:b").value().value == "1 2");
  CHECK(cache.touch("jobs:mail:take:b", seconds(0)));
  CHECK(cache.move("jobs:mail:dead:1", "jobs:mail:todo:1") == Cache::Status::done);
  const Cache::Claim claimed = cache.claim("jobs:mail:todo:", "jobs:mail:take:", seconds(90));
  CHECK(claimed.entry.ttl == seconds(90));
  CHECK(cache.remove(claimed.key));
  CHECK(cache.stats().items == 0);
}

TEST_CASE("a Cache throws what a queue refuses, and changes nothing", "[cache][queue]") {
  Cache cache(with_queue({.lease = storage::max_lease}));
  cache.set("jobs:mail:todo:1", "1");
  cache.set("jobs:mail:todo:2", "2");
  REQUIRE((cache.get("jobs:mail:take:used") && cache.remove("jobs:mail:take:used")));
  check_error<std::invalid_argument>("use a new ticket", [&] { return cache.get("jobs:mail:take:used"); });
  check_error<std::invalid_argument>("take and about", [&] { cache.set("jobs:mail:take:new", "x"); });
  check_error<std::invalid_argument>("take and about", [&] { cache.add("jobs:mail:about:new", "x"); });
  check_error<std::invalid_argument>("take and about", [&] { cache.move("jobs:mail:todo:2", "jobs:sms:take:new"); });
  check_error<std::invalid_argument>("take and about", [&] { cache.claim("jobs:mail:todo:", "jobs:sms:take:"); });
  check_error<std::invalid_argument>("240 bytes", [&] { cache.set("jobs:mail:todo:" + std::string(230, 'k'), "x"); });
  CHECK(cache.scan("jobs:").keys == Keys{"jobs:mail:todo:2"});

  for (std::size_t queue = 1; queue < storage::max_queues; ++queue)
    cache.set(fmt::format("jobs:{}:todo:1", queue * 7919 % storage::max_queues), "");
  check_error<Cache::Full>("65536 queues", [&] { cache.set("jobs:another:todo:1", "x"); });
}

TEST_CASE("threads that wait for jobs keep no other from calling, and each gets one", "[cache][queue][concurrent]") {
  Cache cache(with_queue({.lease = storage::max_lease, .wait = std::chrono::minutes(2)}));
  const std::size_t takers = 2 * std::size_t{std::thread::hardware_concurrency()} + 2;  // More than its Accessors.
  std::vector<std::future<std::optional<Cache::Entry>>> taken(takers);
  for (std::size_t taker = 0; taker < takers; ++taker) {
    taken[taker] =
        std::async(std::launch::async, [&, taker] { return cache.get(fmt::format("jobs:q:take:{}", taker)); });
  }
  CHECK(taken.back().wait_for(std::chrono::milliseconds(50)) == std::future_status::timeout);
  for (std::size_t job = 0; job < takers; ++job) cache.set(fmt::format("jobs:q:todo:{}", job), "job");
  for (auto& entry : taken) {
    CHECK(entry.wait_for(std::chrono::minutes(1)) == std::future_status::ready);
    CHECK(entry.get().has_value());
  }
  CHECK(cache.scan("jobs:q:take:").keys.size() == takers);
  CHECK(cache.stats().misses == 0);
}

TEST_CASE("a take that finds no job misses once, after the queue's wait", "[cache][queue]") {
  constexpr std::chrono::milliseconds wait{30};
  const Cache cache(with_queue({.wait = wait}));
  const auto start = std::chrono::steady_clock::now();
  CHECK_FALSE(cache.get("jobs:q:take:a"));
  CHECK(std::chrono::steady_clock::now() - start >= wait);
  CHECK(cache.stats().misses == 1);
}

TEST_CASE("a Cache refuses a namespace that asks to be durable", "[cache]") {
  storage::Options options = with_jobs();
  options.namespaces.front().durable = GENERATE(storage::Durability::written, storage::Durability::synced);
  check_error<std::invalid_argument>("namespace jobs cannot be durable", [&] { return Cache(options).stats(); });
  options.namespaces.front().durable = storage::Durability::none;
  CHECK_NOTHROW(Cache(options));
}

}  // namespace skerry::test
