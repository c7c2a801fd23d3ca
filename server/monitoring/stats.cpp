#include "server/monitoring/stats.hpp"

#include <algorithm>
#include <array>
#include <optional>

#include "protocol/words.hpp"
#include "server/monitoring/report.hpp"

namespace skerry::server {
namespace {

using protocol::Reply;
using protocol::Status;

struct StatsGroup {
  std::string_view name;
  void (*write)(const Report&);
};

constexpr auto stats_groups = std::to_array<StatsGroup>({
    {.name = "", .write = report_general},
    {.name = "namespaces", .write = report_namespaces},
    {.name = "settings", .write = report_settings},
    {.name = "hotkeys", .write = report_hot_keys},
    {.name = "queues", .write = report_queues},
    {.name = "sizing", .write = report_sizing},
    {.name = "conns", .write = report_connections},
    {.name = "items", .write = report_items},
    {.name = "slabs", .write = report_slabs},
    {.name = "sizes", .write = report_sizes},
    {.name = "extstore", .write = report_flash},
});

// False if there is no such group.
bool report_group(const Report& report, std::string_view name) {
  const auto* const group = std::ranges::find(stats_groups, name, &StatsGroup::name);
  if (group == stats_groups.end()) return false;
  group->write(report);
  return true;
}

// None if it has written the reply itself.
std::optional<Reply> handle_detail(const Report& report, std::string_view action) {
  PrefixStats& prefixes = report.statistics.prefix_stats;
  if (!report.statistics.settings().allow_dump) {
    return error_reply(protocol::Error::not_allowed, "stats detail");
  }
  if (action == "on" || action == "off") {
    prefixes.enable(action == "on");
    return Reply{};
  }
  if (action != "dump") return error_reply(protocol::Error::bad_stats_detail);
  protocol::encode_stats_detail(report.options, prefixes.report(), report.out);
  return std::nullopt;
}

}  // namespace

void report_stats(Statistics& statistics, storage::Accessor& store, const protocol::Request& request,
                  protocol::Buffer& out) {
  const Report report{.statistics = statistics, .store = store, .options = request.options, .out = out};
  protocol::Words words(request.key);
  const std::string_view group = words.next();
  std::optional<Reply> reply;
  if (group == "reset") {
    statistics.reset_totals();
    protocol::encode_stats_reset(request.options, out);
  } else if (group == "detail") {
    reply = handle_detail(report, words.next());
  } else if (group == "hotkeys" && !statistics.settings().allow_dump) {
    // Not `forbidden`, which a binary client would take for a failed login.
    reply = {.status = Status::invalid, .error = protocol::Error::not_allowed, .text = "stats hotkeys"};
  } else if (report_group(report, group)) {
    protocol::encode_stats_end(request.options, out);
  } else {
    reply = {.status = Status::unknown_command};
  }
  if (reply) protocol::encode(request, *reply, out);
}

}  // namespace skerry::server
