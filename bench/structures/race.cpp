#include "bench/structures/race.hpp"

#include <fmt/format.h>
#include <malloc.h>

#include <algorithm>

#include "bench/load/median.hpp"
#include "bench/load/usage_error.hpp"

namespace skerry::bench::structures {
namespace {

bool answers_to(const Contender& contender, std::string_view name) {
  return name == contender.name || name == name_of(contender.family);
}

std::vector<std::uint32_t> ranges_for(Family family, const Options& options, const Method& method) {
  std::vector<std::uint32_t> ranges = options.ranges;
  if (ranges.empty() && family >= Family::sequences) return {1 << 10};
  if (ranges.empty()) return family == Family::lists ? method.usual_list_ranges : method.usual_ranges;
  if (family == Family::lists) std::erase_if(ranges, [](std::uint32_t range) { return range > largest_list_range; });
  return ranges;
}

std::vector<Cell> cells_for(Family family, const Options& options, const Method& method) {
  std::vector<Mix> mixes = options.mixes;
  if (family == Family::sequences) mixes = {Mix{.add = 50, .remove = 50}};
  if (family == Family::moves) mixes = {Mix{}};
  std::vector<Cell> cells;
  for (const std::size_t threads : options.threads.empty() ? method.usual_threads : options.threads) {
    for (const Mix mix : mixes) cells.push_back({.mix = mix, .threads = threads, .rounds = {}});
  }
  return cells;
}

// A Subject, and what it should hold.
class Entrant {
 public:
  Entrant(const Contender& contender, const Setting& setting, std::uint64_t seed)
      : name_(contender.name),
        range_(setting.range),
        subject_(contender.make(setting)),
        weight_(fill(*subject_, range_, setting.keys, seed)) {}

  Outcome run(const Method& method, const Trial& trial) {
    Outcome outcome = method.run(*subject_, trial);
    weight_ += outcome.tally.gained;
    return outcome;
  }

  void check() {
    if (drain(*subject_, range_) == weight_) return;
    throw std::runtime_error(fmt::format("{} ended with other keys than its answers imply", name_));
  }

 private:
  std::string_view name_;
  std::uint32_t range_;
  std::unique_ptr<Subject> subject_;
  Weight weight_;
};

// Contenders take turns, so that drift falls on all alike.
void run_column(Race& race, std::size_t column, const Options& options, const Method& method) {
  const Cell& first = race.lanes.front().cells[column];
  const Setting setting{.range = race.range,
                        .keys = first.mix.settled_keys(race.range),
                        .threads = first.threads,
                        .reclaims = !method.counts_steps};
  malloc_trim(0);  // Or nodes would be scattered among the holes that the last column left.
  std::vector<Entrant> entrants;
  entrants.reserve(race.lanes.size());
  for (const Lane& lane : race.lanes) entrants.emplace_back(*lane.contender, setting, options.seed);

  for (std::uint32_t round = 0; round < options.rounds; ++round) {
    const Trial trial{.mix = first.mix,
                      .range = race.range,
                      .threads = first.threads,
                      .seconds = options.seconds,
                      .seed = std::uint64_t{options.seed} << 10 | round};
    for (std::size_t lane = 0; lane < entrants.size(); ++lane) {
      race.lanes[lane].cells[column].rounds.push_back(entrants[lane].run(method, trial));
    }
  }
  for (Entrant& entrant : entrants) entrant.check();
}

}  // namespace

double Cell::median(std::size_t figure) const {
  std::vector<double> values;
  values.reserve(rounds.size());
  for (const Outcome& round : rounds) values.push_back(round.figures[figure]);
  return median_of(std::move(values));
}

Catalogue chosen_contenders(const Options& options, const Method& method) {
  Catalogue chosen = method.catalogue;
  for (const std::string& name : options.only) {
    if (std::ranges::any_of(chosen, [&](const Contender& contender) { return answers_to(contender, name); })) continue;
    throw UsageError(fmt::format("--only: '{:.80}' is not among the names that --list{} gives", name,
                                 method.counts_steps ? " --steps" : ""));
  }
  std::erase_if(chosen, [&](const Contender& contender) {
    const auto names_it = [&](const std::string& name) { return answers_to(contender, name); };
    return !options.only.empty() && std::ranges::none_of(options.only, names_it);
  });
  std::ranges::stable_sort(chosen, {}, &Contender::family);
  return chosen;
}

std::vector<Race> plan_races(const Options& options, const Method& method, const Catalogue& contenders) {
  std::vector<Race> races;
  for (auto next = contenders.begin(); next != contenders.end();) {
    const Family family = next->family;
    std::vector<Lane> lanes;
    for (; next != contenders.end() && next->family == family; ++next) {
      lanes.push_back({.contender = &*next, .cells = cells_for(family, options, method)});
    }
    for (const std::uint32_t range : ranges_for(family, options, method)) {
      races.push_back({.family = family, .range = range, .lanes = lanes});
    }
  }
  if (races.empty()) throw UsageError(fmt::format("lists take no --range over {}", largest_list_range));
  return races;
}

void run_race(Race& race, const Options& options, const Method& method) {
  for (std::size_t column = 0; column < race.lanes.front().cells.size(); ++column) {
    run_column(race, column, options, method);
  }
}

}  // namespace skerry::bench::structures
