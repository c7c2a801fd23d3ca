#include <nlohmann/json.hpp>

#include "bench/load/report.hpp"

namespace skerry::bench {
namespace {

using Json = nlohmann::ordered_json;

Json percentiles(const Histogram& histogram) {
  Json json;
  for (const auto& [name, fraction] :
       {std::pair{"p50", 0.5}, {"p90", 0.9}, {"p99", 0.99}, {"p999", 0.999}, {"p9999", 0.9999}, {"max", 1.0}}) {
    json[name] = histogram.microseconds_at(fraction);
  }
  return json;
}

template <class T>
Json or_null(const std::optional<T>& value) {
  return value ? Json(*value) : Json();
}

void add_server_figures(const Result& result, Json& json) {
  json["version"] = or_null(result.facts.version);
  json["nodes"] = result.facts.nodes;
  json["threads"] = or_null(result.facts.threads);
  json["memory_limit_bytes"] = or_null(result.facts.memory_limit);
  json["server_cpu_us_per_operation"] = or_null(result.cpu_us_per_operation());
  json["server_cpu_seconds"] = result.usage ? Json(result.usage->cpu_seconds) : Json();
  json["server_cpu_us_by_round"] = Json::array();
  for (const RoundFigures& round : result.rounds)
    json["server_cpu_us_by_round"].push_back(or_null(round.cpu_us_per_operation));
  json["evictions"] = result.usage ? Json(result.usage->evictions) : Json();
}

Json figures(const Server& server, const Result& result) {
  const Tally& tally = result.tally;
  Json json;
  json["server"] = server.label;
  add_server_figures(result, json);
  json["ops_per_second"] = result.ops_per_second();
  json["operations"] = tally.operations();
  json["jobs"] = tally.jobs;
  json["seconds"] = result.seconds;
  json["errors"] = tally.errors;
  json["wrong_values"] = tally.wrong_values;
  json["first_error"] = tally.first_error;
  json["hits"] = tally.hits;
  json["misses"] = tally.misses;
  json["hit_ratio"] = or_null(tally.counts().hit_ratio());
  json["fills"] = tally.fills;
  json["unchecked"] = tally.unchecked;
  json["declined"] = tally.declined;
  json["late"] = tally.late;
  json["unsent"] = tally.unsent;
  json["late_wakes"] = tally.late_wakes;
  json["latency_us"] = percentiles(tally.latency);
  json["send_delay_us"] = percentiles(tally.send_delay);
  json["client_cpu_seconds"] = tally.cpu_seconds;
  json["client_is_bottleneck"] = result.is_client_bound();
  for (std::size_t i = 0; i < tally.done.size(); ++i) {
    json["by_operation"][std::string(operation_names[i])] = tally.done[i];
  }
  for (const RoundFigures& round : result.rounds) json["rounds"].push_back(or_null(round.ops_per_second));
  json["timeline"] = Json::array();
  for (const Sample& sample : result.timeline) {
    json["timeline"].push_back({{"seconds", sample.seconds},
                                {"ops_per_second", sample.ops_per_second},
                                {"hit_ratio", or_null(sample.counts.hit_ratio())}});
  }
  return json;
}

}  // namespace

std::string json_report(const Summary& summary, const Options& options, const Workload& workload,
                        const Findings& findings) {
  const std::vector<Result>& results = findings.results;
  const Machine& machine = findings.machine;
  Json json = figures(options.servers.front(), results.front());
  json["date"] = findings.date;
  json["bench_version"] = SKERRY_RELEASE;
  json["machine"] = {{"host", machine.host},
                     {"processor", machine.processor},
                     {"cpus", machine.cpus},
                     {"memory_bytes", machine.memory},
                     {"system", machine.system}};
  json["look_aside"] = options.look_aside;
  json["warm_up_requests"] = workload.warm_up_requests();
  json["settings"] = summary.settings;
  json["verdicts"] = Json::array();
  for (const Comparison& comparison : summary.comparisons) {
    for (const std::string& verdict : comparison.titled_verdicts()) json["verdicts"].push_back(verdict);
  }
  json["notes"] = summary.notes;
  json["warnings"] = summary.warnings;
  for (std::size_t i = 0; i < results.size(); ++i) json["servers"].push_back(figures(options.servers[i], results[i]));
  // Labels and servers' errors need not be UTF-8.
  return json.dump(2, ' ', true, Json::error_handler_t::replace) + '\n';
}

}  // namespace skerry::bench
