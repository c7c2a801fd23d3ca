#include "server/cores.hpp"

#include <cstdlib>
#include <fstream>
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
  CHECK(placed({}, 2) == Places{2, 3});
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

// The quota of a process in these cgroups, given these files under /sys/fs/cgroup.
std::optional<double> quota_given(const char* memberships,
                                  std::initializer_list<std::pair<const char*, const char*>> files) {
  std::string root = fs::temp_directory_path() / "skerry-cgroup-XXXXXX";
  REQUIRE(mkdtemp(root.data()) != nullptr);
  const auto write = [&](const fs::path& name, const char* line) {
    fs::create_directories((root / name).parent_path());
    std::ofstream(root / name) << line << '\n';
  };
  write("proc/self/cgroup", memberships);
  for (const auto& [name, line] : files) write(fs::path("sys/fs/cgroup") / name, line);
  const std::optional<double> quota = cgroup_quota(root);
  fs::remove_all(root);
  return quota;
}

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

}  // namespace
}  // namespace skerry::server
