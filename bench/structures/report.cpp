#include "bench/structures/report.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

namespace skerry::bench::structures {
namespace {

using Json = nlohmann::ordered_json;

std::string table_of(const Race& race, const Figure& figure, std::size_t number) {
  std::string threads = fmt::format("{:>20}", "threads");
  std::string mixes = fmt::format("{:>20}", "search/add/remove");
  for (const Cell& cell : race.lanes.front().cells) {
    threads += fmt::format(" {:>8}", cell.threads);
    mixes += fmt::format(" {:>8}", cell.mix.name());
  }
  std::string table =
      fmt::format("{}, {} keys: {}\n{}\n{}\n", name_of(race.family), race.range, figure.title, threads, mixes);
  for (const Lane& lane : race.lanes) {
    table += fmt::format("{:20}", lane.contender->name);
    for (const Cell& cell : lane.cells) table += fmt::format(" {:8.3f}", cell.median(number) / figure.unit);
    table += '\n';
  }
  return table + '\n';
}

Json result_of(const Race& race, const Contender& contender, const Cell& cell, const Method& method) {
  Json result{{"structure", contender.name},
              {"family", name_of(race.family)},
              {"mix", cell.mix.name()},
              {"range", race.range},
              {"threads", cell.threads}};
  Tally tally;
  for (const Outcome& round : cell.rounds) tally += round.tally;
  result["succeeded"] = static_cast<double>(tally.succeeded) / static_cast<double>(tally.operations);
  for (std::size_t number = 0; number < method.figures.size(); ++number) {
    const std::string name(method.figures[number].name);
    result[name] = cell.median(number);
    for (const Outcome& round : cell.rounds) result["rounds"][name].push_back(round.figures[number]);
  }
  return result;
}

}  // namespace

std::string list_of(const Catalogue& contenders) {
  std::string list;
  for (const Contender& contender : contenders) {
    list += fmt::format("{:20} {:10} {}\n", contender.name, name_of(contender.family), contender.description);
  }
  return list;
}

std::string tables_of(const Race& race, const Method& method) {
  std::string tables;
  for (std::size_t number = 0; const Figure& figure : method.figures) tables += table_of(race, figure, number++);
  return tables;
}

std::string json_of(std::span<const Race> races, const Options& options, const Method& method) {
  Json json{{"method", method.counts_steps ? "steps" : "time"}, {"rounds", options.rounds}, {"seed", options.seed}};
  if (!method.counts_steps) json["seconds"] = options.seconds;
  for (const Race& race : races) {
    for (const Lane& lane : race.lanes) {
      for (const Cell& cell : lane.cells) json["results"].push_back(result_of(race, *lane.contender, cell, method));
    }
  }
  return json.dump(2) + '\n';
}

}  // namespace skerry::bench::structures
