// skerry-structures: races concurrent data structures in one process. See docs/internals/structures.md.

#include <sysexits.h>
#include <unistd.h>

#include <cstdio>
#include <filesystem>

#include "base/printable.hpp"
#include "bench/load/save.hpp"
#include "bench/structures/report.hpp"

namespace skerry::bench::structures {
namespace {

[[noreturn]] void hand_over_to_stepping(char** argv) {
  const std::string path = std::filesystem::read_symlink("/proc/self/exe").replace_filename("skerry-structures-steps");
  execv(path.c_str(), argv);
  throw std::system_error(errno, std::generic_category(),
                          fmt::format("--steps needs {}, which is built if Boost.Context is installed", path));
}

void run(int argc, char** argv) {
  const Options options = parse_options(argc, argv);
  if (!options.help.empty()) return fmt::print("{}", options.help);
  const Method method = linked_method();
  if (options.steps && !method.counts_steps) hand_over_to_stepping(argv);
  const Catalogue contenders = chosen_contenders(options, method);
  if (options.list) return fmt::print("{}", list_of(contenders));

  std::vector<Race> races = plan_races(options, method, contenders);
  save(options.json, "");
  for (Race& race : races) {
    run_race(race, options, method);
    fmt::print("{}", tables_of(race, method));
    std::fflush(stdout);
  }
  save(options.json, json_of(races, options, method));
}

}  // namespace
}  // namespace skerry::bench::structures

int main(int argc, char** argv) {
  try {
    skerry::bench::structures::run(argc, argv);
    return 0;
  } catch (const std::exception& problem) {
    std::fprintf(stderr, "skerry-structures: %s\n", skerry::printable(problem.what()).c_str());
    return dynamic_cast<const skerry::bench::UsageError*>(&problem) != nullptr ? EX_USAGE : 1;
  }
}
