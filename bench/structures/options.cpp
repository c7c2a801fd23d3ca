#include "bench/structures/options.hpp"

#include <CLI/CLI.hpp>

#include "bench/load/parse.hpp"

namespace skerry::bench::structures {
namespace {

Mix parse_mix(std::string_view text) {
  std::string_view rest = text;
  const auto share = [](std::string_view part) { return parse_number("a share of --mix", part, 0U, 100U); };
  const Mix mix{.search = share(take_until(rest, '/')), .add = share(take_until(rest, '/')), .remove = share(rest)};
  if (mix.search + mix.add + mix.remove != 100) throw UsageError(fmt::format("--mix {} does not add up to 100", text));
  return mix;
}

}  // namespace

Options parse_options(int argc, const char* const* argv) {
  Options options;
  std::vector<std::string> mixes;
  CLI::App app("Races concurrent data structures in one process, on the workloads of their papers.",
               "skerry-structures");
  app.add_flag("--list", options.list, "List the structures, and run nothing");
  app.add_flag("--steps", options.steps, "Count steps under the seeded scheduler, and time nothing");
  app.add_option("--json", options.json, "Also write the results here")->type_name("FILE");
  app.add_option("--only", options.only, "Structures or families, with commas between")
      ->delimiter(',')
      ->type_name("NAME");
  app.add_option("--mix", mixes, "Percentages, for tables, trees and lists [0/50/50,70/20/10,90/9/1]")
      ->delimiter(',')
      ->type_name("SEARCH/ADD/REMOVE");
  app.add_option("--range", options.ranges,
                 fmt::format("How many different keys there are. Lists skip those over {}", largest_list_range))
      ->delimiter(',')
      ->check(CLI::Range(2, 1 << 22));
  app.add_option("--threads", options.threads, "Numbers of threads [1,2, or 1,4,16,64 with --steps]")
      ->delimiter(',')
      ->check(CLI::Range(1, 64));
  app.add_option("--seconds", options.seconds, "Of each timed trial")
      ->check(CLI::Range(0.0001, 60.0))
      ->capture_default_str();
  app.add_option("--rounds", options.rounds, "Each figure is the median of so many trials")
      ->check(CLI::Range(1, 1000))
      ->capture_default_str();
  app.add_option("--seed", options.seed, "Of the keys, the operations and the schedule")->capture_default_str();
  try {
    app.parse(argc, argv);
  } catch (const CLI::CallForHelp&) {
    options.help = app.help();
  } catch (const CLI::ParseError& error) {
    throw UsageError(error.what());
  }
  if (std::isnan(options.seconds)) throw UsageError("--seconds must be a number");
  if (mixes.empty()) mixes = {"0/50/50", "70/20/10", "90/9/1"};
  for (const std::string& mix : mixes) options.mixes.push_back(parse_mix(mix));
  return options;
}

}  // namespace skerry::bench::structures
