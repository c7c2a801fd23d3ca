#include "server/os/cores.hpp"

#include <cstdlib>
#include <fstream>
#include <numeric>
#include <string>
#include <utility>

#include "tests/support/catch.hpp"

namespace skerry::server {
namespace {

namespace fs = std::filesystem;
using Mode = config::Pinning::Mode;
using Places = std::vector<std::optional<unsigned>>;

constexpr auto unset = std::nullopt;

// On a machine that allows CPUs 2, 3 and 6.
Places placed(config::Pinning pin, std::optional<unsigned> threads, std::optional<double> quota = unset) {
  config::Settings settings;
  settings.pin = std::move(pin);
  settings.threads = threads;
  return place_workers(settings, {.allowed = {2, 3, 6}, .quota = quota});
}

TEST_CASE("by default each allowed core gets one pinned worker", "[cores]") {
  CHECK(placed({}, unset) == Places{2, 3, 6});
  CHECK(placed({}, 3) == Places{2, 3, 6});
}

TEST_CASE("workers that would leave cores idle roam, so that servers do not crowd onto the first", "[cores]") {
  CHECK(placed({}, 2) == Places(2));
  CHECK(placed({.mode = Mode::on}, 2) == Places{2, 3});
}

TEST_CASE("a machine with over 1,024 CPUs gets as many workers as -t allows", "[cores]") {
  Cores cores{.allowed = std::vector<unsigned>(1536), .quota = unset};
  std::iota(cores.allowed.begin(), cores.allowed.end(), 0U);
  config::Settings settings;
  CHECK(place_workers(settings, cores) == Places(1024));
  settings.pin = {.mode = Mode::listed, .cpus = {1535}};
  CHECK(place_workers(settings, cores) == Places{1535});
}

TEST_CASE("workers roam when they outnumber the cores, or when told to", "[cores]") {
  CHECK(placed({}, 4) == Places(4));
  CHECK(placed({.mode = Mode::off}, unset) == Places(3));
}

TEST_CASE("a quota is rounded up to whole workers, which roam", "[cores]") {
  CHECK(placed({}, unset, 0.1) == Places(1));
  CHECK(placed({}, unset, 1.5) == Places(2));
  CHECK(placed({}, unset, 64) == Places(3));
  CHECK(placed({}, 3, 0.1) == Places(3));
}

TEST_CASE("workers that are told to pin take the cores in turn", "[cores]") {
  CHECK(placed({.mode = Mode::on}, 4, 1) == Places{2, 3, 6, 2});
  CHECK(placed({.mode = Mode::listed, .cpus = {6, 2}}, unset) == Places{6, 2});
  CHECK(placed({.mode = Mode::listed, .cpus = {6, 2}}, 3) == Places{6, 2, 6});
}

TEST_CASE("a listed CPU that is not allowed is named", "[cores]") {
  CHECK_THROWS_WITH(placed({.mode = Mode::listed, .cpus = {2, 4}}, 1), Catch::Matchers::ContainsSubstring("CPU 4"));
}

using CgroupFiles = std::initializer_list<std::pair<const char*, const char*>>;

// A limit on a process in these cgroups, given these files under /sys/fs/cgroup.
auto limit_given(auto read, const char* memberships, CgroupFiles files) {
  std::string root = fs::temp_directory_path() / "skerry-cgroup-XXXXXX";
  REQUIRE(mkdtemp(root.data()) != nullptr);
  const auto write = [&](const fs::path& name, const char* line) {
    fs::create_directories((root / name).parent_path());
    std::ofstream(root / name) << line << '\n';
  };
  write("proc/self/cgroup", memberships);
  for (const auto& [name, line] : files) write(fs::path("sys/fs/cgroup") / name, line);
  const auto limit = read(root);
  fs::remove_all(root);
  return limit;
}

auto quota_given(const char* memberships, CgroupFiles files) { return limit_given(cgroup_quota, memberships, files); }
auto memory_given(const char* memberships, CgroupFiles files) { return limit_given(cgroup_memory, memberships, files); }

TEST_CASE("the tightest quota on the way up from the cgroup counts", "[cores]") {
  CHECK(quota_given("0::/a/b", {{"a/b/cpu.max", "150000 100000"}, {"a/cpu.max", "400000 100000"}}) == 1.5);
  CHECK(quota_given("0::/a/b", {{"a/b/cpu.max", "150000 100000"}, {"a/cpu.max", "25000 50000"}}) == 0.5);
  CHECK(quota_given("0::/a/b", {{"a/b/cpu.max", "max 100000"}, {"cpu.max", "200000 100000"}}) == 2.0);
}

TEST_CASE("a version 1 quota is found where a container mounts it", "[cores]") {
  CHECK(quota_given("5:memory:/docker/1\n4:cpu,cpuacct:/docker/1",
                    {{"cpu,cpuacct/cpu.cfs_quota_us", "250000"}, {"cpu,cpuacct/cpu.cfs_period_us", "100000"}}) == 2.5);
}

TEST_CASE("there is no quota if it is unlimited, another's or unreadable", "[cores]") {
  CHECK_FALSE(quota_given("0::/", {{"cpu.max", "max 100000"}}));
  CHECK_FALSE(quota_given("4:cpu:/", {{"cpu/cpu.cfs_quota_us", "-1"}, {"cpu/cpu.cfs_period_us", "100000"}}));
  CHECK_FALSE(quota_given("0::/a", {{"b/cpu.max", "100000 100000"}}));
  CHECK_FALSE(quota_given("0::/", {{"cpu.max", "100000 0"}}));
  CHECK_FALSE(quota_given("", {}));
}

TEST_CASE("the tightest limit on memory counts, in either version", "[cores]") {
  CHECK(memory_given("0::/a/b", {{"a/b/memory.max", "8589934592"}, {"a/memory.max", "max"}}) == 8589934592U);
  CHECK(memory_given("0::/a/b", {{"a/b/memory.max", "8192"}, {"memory.max", "4096"}}) == 4096U);
  CHECK(memory_given("5:memory:/docker/1\n0::/", {{"memory/memory.limit_in_bytes", "4096"}}) == 4096U);
}

TEST_CASE("there is no limit on memory if it is unlimited or another's", "[cores]") {
  CHECK_FALSE(memory_given("0::/", {{"memory.max", "max"}}));
  CHECK_FALSE(memory_given("5:memory:/", {{"memory/memory.limit_in_bytes", "9223372036854771712"}}));
  CHECK_FALSE(memory_given("0::/a", {{"b/memory.max", "4096"}}));
}

TEST_CASE("a limit must leave room for what lies outside -m", "[cores]") {
  using storage::mebibyte;
  const storage::Options store{.memory = 1024 * mebibyte, .threads = 16};
  CHECK_FALSE(memory_warning(store, unset));
  CHECK_FALSE(memory_warning(store, 1104 * mebibyte));
  CHECK_THAT(memory_warning(store, 1103 * mebibyte).value_or(""),
             Catch::Matchers::StartsWith("-m 1024 may take 1104 MiB in all, but the cgroup allows 1103 MiB"));
  CHECK(memory_warning({.memory = 2 * mebibyte}, 16 * mebibyte));
}

}  // namespace
}  // namespace skerry::server
