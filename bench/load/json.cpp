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

Json figures(const Server& server, const Result& result) {
  const Tally& tally = result.tally;
  Json json;
  json["server"] = server.label;
  json["ops_per_second"] = result.ops_per_second();
  json["operations"] = tally.operations();
  json["jobs"] = tally.jobs;
  json["seconds"] = result.seconds;
  json["errors"] = tally.errors;
  json["wrong_values"] = tally.wrong_values;
  json["first_error"] = tally.first_error;
  json["hits"] = tally.hits;
  json["misses"] = tally.misses;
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
  json["rounds"] = result.rounds;
  json["timeline"] = Json::array();
  for (const Sample& sample : result.timeline) {
    json["timeline"].push_back({{"seconds", sample.seconds}, {"ops_per_second", sample.ops_per_second}});
  }
  return json;
}

}  // namespace

std::string json_report(const Summary& summary, const Options& options, std::span<const Result> results) {
  Json json = figures(options.servers.front(), results.front());
  json["settings"] = summary.settings;
  json["warnings"] = summary.warnings;
  for (std::size_t i = 0; i < results.size(); ++i) json["servers"].push_back(figures(options.servers[i], results[i]));
  // Labels and servers' errors need not be UTF-8.
  return json.dump(2, ' ', true, Json::error_handler_t::replace) + '\n';
}

}  // namespace skerry::bench
