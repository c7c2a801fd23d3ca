#include "server/monitoring/metrics.hpp"

#include <fmt/format.h>

#include <utility>

#include "config/version.hpp"
#include "protocol/figures.hpp"
#include "server/monitoring/readings.hpp"

namespace skerry::server {
namespace {

// It escapes no label. A namespace's name is plain, and a QueueList has escaped a queue's already.
class Exposition {
 public:
  // Begins a metric, to which add() then adds series. It does nothing if that is the current metric already.
  void begin(const protocol::Metric& metric, std::string_view type) {
    if (std::exchange(name_, metric.name) == metric.name) return;
    text_ += fmt::format("# HELP {0} {1}\n# TYPE {0} {2}\n", metric.name, metric.help, type);
  }

  template <class Number>
  void add(Number value, std::string_view labels = {}, std::string_view suffix = {}) {
    text_ += labels.empty() ? fmt::format("{}{} {}\n", name_, suffix, value)
                            : fmt::format("{}{}{{{}}} {}\n", name_, suffix, labels, value);
  }

  std::string take() { return std::move(text_); }

 private:
  std::string text_;
  std::string_view name_;
};

// Prometheus takes only one HELP line for a metric, with all its series after it.
consteval bool rows_of_each_metric_are_adjacent() {
  const auto name_in = [](std::size_t row) { return protocol::figures[row].metric.name; };
  for (std::size_t row = 1; row < protocol::figures.size(); ++row) {
    if (name_in(row).empty() || name_in(row) == name_in(row - 1)) continue;
    for (std::size_t earlier = 0; earlier < row; ++earlier) {
      if (name_in(earlier) == name_in(row)) return false;
    }
  }
  return true;
}
static_assert(rows_of_each_metric_are_adjacent());

void expose_series(Exposition& out, const protocol::Figure& figure, const Reading& reading, std::string_view labels) {
  if (std::holds_alternative<std::monostate>(reading)) return;
  out.begin(figure.metric, figure.metric.name.ends_with("_total") ? "counter" : "gauge");
  if (const auto* real = std::get_if<double>(&reading)) {
    out.add(*real, labels);
  } else if (figure.microseconds) {
    out.add(static_cast<double>(std::get<std::uint64_t>(reading)) / 1e6, labels);
  } else {
    out.add(std::get<std::uint64_t>(reading), labels);
  }
}

void expose_figures(Exposition& out, Statistics& statistics) {
  const Readings readings = Readings::for_metrics(statistics);
  const std::vector<storage::Namespace>& namespaces = statistics.store().namespaces();
  for (const protocol::Figure& figure : protocol::figures) {
    if (figure.metric.name.empty()) continue;
    if (!figure.is_per_namespace()) {
      expose_series(out, figure, readings.of_server(figure.source), figure.labels);
      continue;
    }
    for (std::size_t space = 0; space < namespaces.size(); ++space) {
      // The label is not `namespace`, which Prometheus gives to every target in Kubernetes.
      const std::string labels = fmt::format(R"(ns="{}"{}{})", namespaces[space].options.name,
                                             figure.labels.empty() ? "" : ",", figure.labels);
      expose_series(out, figure, readings.of_namespace(figure.source, space), labels);
    }
  }
}

// These two are not in the table of figures, as neither is one number: this one is a label, and the next a histogram.
void expose_release(Exposition& out) {
  out.begin({.name = "skerry_build_info", .help = "The release."}, "gauge");
  out.add(1, fmt::format(R"(version="{}")", config::release));
}

void expose_service_times(Exposition& out, const Samples& samples) {
  const auto seconds = [](std::uint64_t nanoseconds) { return static_cast<double>(nanoseconds) / 1e9; };
  out.begin({.name = "skerry_service_time_seconds",
             .help = "By request, from samples: the time that a worker took to run the request's whole batch."},
            "histogram");
  std::uint64_t requests = 0;
  for (std::size_t bucket = 0; bucket <= ServiceTimes::bounds.size(); ++bucket) {
    for (const WorkerSamples& worker : samples.of_all_workers())
      requests += worker.service_times.buckets[bucket].value();
    const bool last = bucket == ServiceTimes::bounds.size();
    out.add(requests, last ? R"(le="+Inf")" : fmt::format(R"(le="{}")", seconds(ServiceTimes::bounds[bucket])),
            "_bucket");
  }
  double sum = 0;
  for (const WorkerSamples& worker : samples.of_all_workers())
    sum += seconds(worker.service_times.total_nanoseconds.value());
  out.add(sum, {}, "_sum");
  out.add(requests, {}, "_count");
}

std::string labels_of(const storage::QueueStatus& queue) {
  const std::string_view name = queue.name;
  const std::size_t colon = name.find(':');
  return fmt::format(R"(ns="{}",queue="{}")", name.substr(0, colon), name.substr(colon + 1));
}

// These are not in the table of figures either, since queues come and go.
void expose_queues(Exposition& out, const QueueList& list) {
  out.begin({.name = "skerry_queues_truncated", .help = "1 if there are more queues than are listed."}, "gauge");
  out.add(list.is_truncated ? 1 : 0);
  if (list.queues.empty()) return;

  out.begin({.name = "skerry_queue_jobs", .help = "Jobs in each state."}, "gauge");
  for (const storage::QueueStatus& queue : list.queues) {
    const std::string labels = labels_of(queue);
    for (std::size_t state = 0; state < queue.jobs.size(); ++state)
      out.add(queue.jobs[state], fmt::format(R"({},state="{}")", labels, storage::job_state_names[state]));
  }
  out.begin({.name = "skerry_queue_waiting_clients", .help = "Clients that are waiting for a job."}, "gauge");
  for (const storage::QueueStatus& queue : list.queues) out.add(queue.waiting, labels_of(queue));
  out.begin({.name = "skerry_queue_oldest_seconds", .help = "How long the first job in line has been there."}, "gauge");
  for (const storage::QueueStatus& queue : list.queues) out.add(queue.oldest_seconds, labels_of(queue));
}

// Nor are these, whose series appear only once enough has been seen.
void expose_sizing(Exposition& out, const storage::Store& store) {
  std::vector<std::pair<std::string_view, std::uint64_t>> ages;
  for (std::size_t space = 0; space < store.namespaces().size(); ++space) {
    const storage::Estimate estimate = store.estimate(space).value_or(storage::Estimate());
    const std::string_view name = store.namespaces()[space].options.name;
    if (estimate.eviction_age_seconds) ages.emplace_back(name, *estimate.eviction_age_seconds);
    for (std::size_t size = 0; size < storage::sizing_percents.size(); ++size) {
      const std::optional<double>& ratio = estimate.hit_ratios[size];
      if (!ratio) continue;
      out.begin({.name = "skerry_estimated_hit_ratio",
                 .help = "The share of recent reads that would hit with this percentage of the memory."},
                "gauge");
      out.add(*ratio, fmt::format(R"(ns="{}",memory_percent="{}")", name, storage::sizing_percents[size]));
    }
  }
  for (const auto& [name, seconds] : ages) {
    out.begin({.name = "skerry_eviction_age_seconds", .help = "How long an item that is not read lasts."}, "gauge");
    out.add(seconds, fmt::format(R"(ns="{}")", name));
  }
}

}  // namespace

std::string render_metrics(Statistics& statistics) {
  Exposition out;
  expose_release(out);
  expose_figures(out, statistics);
  expose_service_times(out, statistics.samples);
  expose_sizing(out, statistics.store());
  if (statistics.has_queues()) expose_queues(out, statistics.queue_list.read());
  return out.take();
}

}  // namespace skerry::server
