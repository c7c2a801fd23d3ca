#include "client/cli/queues.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <map>
#include <string_view>
#include <vector>

#include "client/cli/text.hpp"

namespace skerry::cli {
namespace {

struct QueueColumn {
  std::string_view field;
  std::string_view heading;
};

constexpr auto queue_columns = std::to_array<QueueColumn>({{.field = "todo", .heading = "TODO"},
                                                           {.field = "later", .heading = "LATER"},
                                                           {.field = "take", .heading = "TAKE"},
                                                           {.field = "dead", .heading = "DEAD"},
                                                           {.field = "waiting", .heading = "WAITING"},
                                                           {.field = "oldest_seconds", .heading = "OLDEST_SECONDS"}});

using Row = std::vector<std::string>;
using QueueFigures = std::array<std::string, queue_columns.size()>;

std::map<std::string, QueueFigures> by_queue(const client::Stats& stats) {
  std::map<std::string, QueueFigures> queues;
  for (const auto& [name, value] : stats) {
    const std::size_t colon = name.rfind(':');
    if (colon == std::string::npos) continue;
    const std::string_view field = std::string_view(name).substr(colon + 1);
    for (std::size_t column = 0; column < queue_columns.size(); ++column) {
      if (queue_columns[column].field == field) queues[name.substr(0, colon)][column] = escape(value);
    }
  }
  return queues;
}

// The first so many columns hold names, and are aligned on the left. The rest hold numbers.
std::string aligned(const std::vector<Row>& rows, std::size_t names) {
  std::vector<std::size_t> widths(rows.front().size());
  for (const Row& row : rows) {
    for (std::size_t column = 0; column < row.size(); ++column)
      widths[column] = std::max(widths[column], row[column].size());
  }
  std::string text;
  for (const Row& row : rows) {
    for (std::size_t column = 0; column < row.size(); ++column) {
      text += column < names ? fmt::format("{:<{}}", row[column], widths[column])
                             : fmt::format("{:>{}}", row[column], widths[column]);
      text += column + 1 < row.size() ? "  " : "\n";
    }
  }
  return text;
}

}  // namespace

std::string table_of_queues(std::span<const client::NodeStats> nodes) {
  const bool is_pool = nodes.size() > 1;
  std::vector<Row> rows{is_pool ? Row{"NODE", "QUEUE"} : Row{"QUEUE"}};
  const std::size_t names = rows.front().size();
  for (const QueueColumn& column : queue_columns) rows.front().emplace_back(column.heading);
  for (const client::NodeStats& node : nodes) {
    for (const auto& [queue, figures] : by_queue(node.stats)) {
      Row& row = rows.emplace_back(is_pool ? Row{escape(node.node), escape(queue)} : Row{escape(queue)});
      row.insert(row.end(), figures.begin(), figures.end());
    }
  }
  return aligned(rows, names);
}

}  // namespace skerry::cli
