// skerry-mixed: plays one seeded load of mixed traffic, and counts its misses. compare.py runs it on two servers.
#include <fmt/format.h>
#include <fmt/ranges.h>
#include <sysexits.h>

#include <cstdio>
#include <exception>
#include <limits>
#include <span>

#include "bench/load/parse.hpp"
#include "bench/mixed/load.hpp"
#include "bench/mixed/play.hpp"

namespace skerry::bench::mixed {
namespace {

constexpr const char* usage = R"(usage: skerry-mixed SEED MEBIBYTES [PORT [SECONDS]]
Prints one line of JSON on load number SEED for a cache of that size. Given a port on 127.0.0.1, it first plays the
load against the server there, which must be empty. A load with no pace of its own takes at least SECONDS.
The exit status is 1 if the server fails or gives a wrong value, and 75 if the load could not keep its pace.)";

std::string json_of(const Counts& counts) {
  return fmt::format(R"({{"reads": {}, "misses": {}, "lost": {}, "refused": {}, "written": {}}})", counts.reads,
                     counts.misses, counts.lost, counts.refused, counts.written);
}

// `outcomes` is empty if the load was not played.
std::string json_of(const Load& load, std::span<const Outcome> outcomes) {
  std::vector<std::string> namespaces;
  std::vector<std::string> streams;
  for (std::size_t i = 0; i < load.parts.size(); ++i) {
    const Part& part = load.parts[i];
    if (!part.keys.index.empty()) {
      namespaces.push_back(fmt::format(R"("{},index={}")", part.keys.prefix, part.keys.index));
    }
    std::string fields = fmt::format(R"("description": "{}")", part.description());
    if (!outcomes.empty()) {
      fields += fmt::format(R"(, "warm_up": {}, "measured": {})", json_of(outcomes[i].warm_up),
                            json_of(outcomes[i].measured));
    }
    streams.push_back("{" + fields + "}");
  }
  return fmt::format(R"({{"seed": {}, "paced": {}, "namespaces": [{}], "streams": [{}]}})", load.seed, load.paced,
                     fmt::join(namespaces, ", "), fmt::join(streams, ", "));
}

void run(std::span<char*> arguments) {
  if (arguments.size() < 2 || arguments.size() > 4) throw UsageError(usage);
  const auto seed = parse_number<std::uint32_t>("SEED", arguments[0], 0, std::numeric_limits<std::uint32_t>::max());
  const auto mebibytes = parse_number<std::uint32_t>("MEBIBYTES", arguments[1], 8, 4096);
  const Load load = draw_load(seed, mebibytes * 0x1p20);
  std::vector<Outcome> outcomes;
  if (arguments.size() > 2) {
    const auto port = parse_number<std::uint16_t>("PORT", arguments[2], 1, 65535);
    const auto seconds = arguments.size() > 3 ? parse_number<std::uint32_t>("SECONDS", arguments[3], 0, 3600) : 0;
    outcomes = play(load, port, seconds);
  }
  fmt::print("{}\n", json_of(load, outcomes));
}

int fail(const std::exception& error, int status) {
  std::fprintf(stderr, "skerry-mixed: %s\n", error.what());
  return status;
}

}  // namespace
}  // namespace skerry::bench::mixed

int main(int argc, char** argv) {
  namespace mixed = skerry::bench::mixed;
  try {
    mixed::run({argv + 1, argv + argc});
    return 0;
  } catch (const skerry::bench::UsageError& error) {
    return mixed::fail(error, EX_USAGE);
  } catch (const mixed::Late& late) {
    return mixed::fail(late, EX_TEMPFAIL);
  } catch (const std::exception& error) {
    return mixed::fail(error, 1);
  }
}
