#include "client/cli/top.hpp"

#include <fmt/format.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>
#include <iterator>
#include <stdexcept>

#include "client/cli/text.hpp"
#include "protocol/base64.hpp"
#include "protocol/figures.hpp"
#include "protocol/request.hpp"

namespace skerry::cli {
namespace {

using Clock = std::chrono::steady_clock;

constexpr unsigned hot_keys_shown = 10;

struct HotKey {
  std::string key;
  double rate;
};

struct Sample {
  Clock::time_point time;
  std::vector<client::NodeStats> nodes;  // The general figures, and those of the namespaces as NAME:FIELD.
  std::vector<HotKey> hot_keys = {};
};

// The name of a field that is added up over nodes. The compiler refuses one that the table of figures does not allow.
template <std::string_view protocol::Figure::* column>
struct SummableName {
  // NOLINTNEXTLINE(google-explicit-constructor): it stands in for a string literal
  consteval SummableName(const char* name) : text(name) {
    if (!protocol::adds_up_over_nodes(column, text)) throw std::invalid_argument("no such figure adds up");
  }

  std::string_view text;
};
using StatName = SummableName<&protocol::Figure::stat>;
using NamespaceStatName = SummableName<&protocol::Figure::namespace_stat>;

// Two samples of some nodes, whose figures it adds up.
struct Interval {
  std::span<const client::NodeStats> before;
  std::span<const client::NodeStats> now;
  double seconds;

  [[nodiscard]] Interval of_node(std::size_t node) const {
    return {before.subspan(node, 1), now.subspan(node, 1), seconds};
  }

  [[nodiscard]] std::string text(const std::string& name) const {
    const auto found = now.front().stats.find(name);
    return found == now.front().stats.end() ? "" : escape(found->second);
  }

  [[nodiscard]] double number(StatName name) const { return sum_of(name.text); }
  [[nodiscard]] double rate(StatName name) const { return rate_of(name.text); }
  [[nodiscard]] double number(std::string_view space, NamespaceStatName name) const {
    return sum_of(fmt::format("{}:{}", space, name.text));
  }
  [[nodiscard]] double rate(std::string_view space, NamespaceStatName name) const {
    return rate_of(fmt::format("{}:{}", space, name.text));
  }

 private:
  [[nodiscard]] double sum_of(std::string_view name) const {
    double sum = 0;
    for (const client::NodeStats& node : now) sum += figure(node, name).value_or(0);
    return sum;
  }

  // Node by node, or one that comes back would seem to have done all its work just now.
  [[nodiscard]] double rate_of(std::string_view name) const {
    double sum = 0;
    for (std::size_t node = 0; node < now.size(); ++node) {
      const auto first = figure(before[node], name);
      const auto last = figure(now[node], name);
      if (first && last) sum += std::max(0.0, *last - *first);  // A restart or a reset takes a counter back.
    }
    return seconds > 0 ? sum / seconds : 0;
  }

  static std::optional<double> figure(const client::NodeStats& node, std::string_view name) {
    const auto found = node.stats.find(name);
    return found == node.stats.end() ? std::nullopt : std::optional(std::strtod(found->second.c_str(), nullptr));
  }
};

std::vector<HotKey> hot_keys_in(client::Stats stats) {
  std::vector<HotKey> keys;
  for (unsigned rank = 1; rank <= hot_keys_shown && stats.contains(fmt::format("{}:rate", rank)); ++rank) {
    const auto field = [&](std::string_view name) -> auto& { return stats[fmt::format("{}:{}", rank, name)]; };
    std::array<char, protocol::max_key_size + 2> room{};  // Base64 comes in threes.
    keys.push_back({.key = std::string(protocol::decode_base64(field("key_base64"), room).value_or(field("key"))),
                    .rate = std::strtod(field("rate").c_str(), nullptr)});
  }
  return keys;
}

// A node may lack the further groups, as memcached does, or forbid them. It then adds nothing.
Sample take_sample(client::Client& client) {
  Sample sample{.time = Clock::now(), .nodes = client.stats_by_node()};
  if (sample.nodes.size() == 1 && sample.nodes.front().error) throw client::Error(*sample.nodes.front().error);
  auto namespaces = client.stats_by_node("namespaces");
  auto hot_keys = client.stats_by_node("hotkeys");
  for (std::size_t node = 0; node < sample.nodes.size(); ++node) {
    sample.nodes[node].stats.merge(namespaces[node].stats);
    std::ranges::move(hot_keys_in(std::move(hot_keys[node].stats)), std::back_inserter(sample.hot_keys));
  }
  std::ranges::stable_sort(sample.hot_keys, std::greater(), &HotKey::rate);
  sample.hot_keys.resize(std::min<std::size_t>(sample.hot_keys.size(), hot_keys_shown));
  return sample;
}

std::string scaled(double number, double step, const std::array<std::string_view, 4>& units) {
  std::size_t unit = 0;
  for (; number >= step && unit + 1 < units.size(); ++unit) number /= step;
  return fmt::format("{:.{}f}{}", number, unit == 0 ? 0 : 1, units.at(unit));
}

std::string count_of(double number) { return scaled(number, 1000, {"", "k", "M", "G"}); }
std::string size_of(double bytes) { return scaled(bytes, 1024, {"B", "KiB", "MiB", "GiB"}); }
std::string share_of(double part, double whole) { return whole > 0 ? fmt::format("{:.1f}%", 100 * part / whole) : "-"; }

std::string table_of(const std::vector<HotKey>& hot_keys) {
  if (hot_keys.empty()) return {};
  std::string text = "REQUESTS/S  HOT KEY\n";
  for (const auto& [key, rate] : hot_keys) text += fmt::format("{:>10}  {}\n", count_of(rate), escape(key));
  return text + "\n";
}

std::string cpu_of(const Interval& span) { return share_of(span.rate("rusage_user") + span.rate("rusage_system"), 1); }

std::string hit_ratio_of(const Interval& span) {
  return share_of(span.rate("get_hits"), span.rate("get_hits") + span.rate("get_misses"));
}

std::string heading_of(const Interval& all) {
  const auto down =
      std::ranges::count_if(all.now, [](const client::NodeStats& node) { return node.error.has_value(); });
  std::string text = all.now.size() == 1 ? fmt::format("{}   up {} s", all.text("version"), all.text("uptime"))
                                         : fmt::format("{} nodes   {} down", all.now.size(), down);
  text += fmt::format("   {:.0f} connections   CPU {}\n", all.number("curr_connections"), cpu_of(all));
  text += fmt::format("gets {}/s   hit ratio {}   sets {}/s   evictions {}/s\n", count_of(all.rate("cmd_get")),
                      hit_ratio_of(all), count_of(all.rate("cmd_set")), count_of(all.rate("evictions")));
  return text + fmt::format("items {}   memory {} of {}   in {}/s   out {}/s\n\n", count_of(all.number("curr_items")),
                            size_of(all.number("bytes")), size_of(all.number("limit_maxbytes")),
                            size_of(all.rate("bytes_read")), size_of(all.rate("bytes_written")));
}

std::string nodes_of(const Interval& all) {
  if (all.now.size() == 1) return {};
  constexpr std::string_view row = "{:<20} {:>7} {:>9} {:>7} {:>6} {:>7} {:>7} {:>9}\n";
  std::string text = fmt::format(row, "NODE", "ITEMS", "MEMORY", "GETS/S", "HITS", "SETS/S", "CPU", "UP");
  for (std::size_t node = 0; node < all.now.size(); ++node) {
    const Interval one = all.of_node(node);
    const std::string name = escape(all.now[node].node);
    if (const auto& error = all.now[node].error) {
      text += fmt::format("{:<20} down: {}\n", name, escape(error->what()));
    } else {
      text += fmt::format(row, name, count_of(one.number("curr_items")), size_of(one.number("bytes")),
                          count_of(one.rate("cmd_get")), hit_ratio_of(one), count_of(one.rate("cmd_set")), cpu_of(one),
                          one.text("uptime") + " s");
    }
  }
  return text + "\n";
}

std::string namespaces_of(const Interval& all) {
  constexpr std::string_view marker = ":index";
  std::map<std::string, std::string> indexes;
  for (const client::NodeStats& node : all.now) {
    for (const auto& [field, index] : node.stats) {
      if (field.ends_with(marker)) indexes.emplace(field.substr(0, field.size() - marker.size()), index);
    }
  }
  if (indexes.empty()) return {};
  constexpr std::string_view row = "{:<14} {:<5} {:>7} {:>9} {:>9} {:>7} {:>6} {:>7} {:>7}\n";
  std::string text =
      fmt::format(row, "NAMESPACE", "INDEX", "ITEMS", "MEMORY", "LIMIT", "GETS/S", "HITS", "EVICT/S", "MOVES/S");
  for (const auto& [name, index] : indexes) {
    const double gets = all.rate(name, "hits") + all.rate(name, "misses");
    text += fmt::format(row, escape(name), escape(index), count_of(all.number(name, "items")),
                        size_of(all.number(name, "bytes")), size_of(all.number(name, "limit")), count_of(gets),
                        share_of(all.rate(name, "hits"), gets), count_of(all.rate(name, "evictions")),
                        count_of(all.rate(name, "moves")));
  }
  return text + "\n";
}

std::string frame(const Sample& before, const Sample& now) {
  const Interval all{before.nodes, now.nodes, std::chrono::duration<double>(now.time - before.time).count()};
  return heading_of(all) + nodes_of(all) + namespaces_of(all) + table_of(now.hot_keys);
}

// While it lives, a terminal hands over each key at once, Ctrl-C among them, so that leaving returns to the prompt.
class Keyboard {
 public:
  Keyboard() : present_(isatty(STDOUT_FILENO) != 0 && tcgetattr(STDIN_FILENO, &saved_) == 0) {
    if (!present_) return;
    termios raw = saved_;
    raw.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO | ISIG);
    raw.c_cc[VMIN] = 1;
    tcsetattr(STDIN_FILENO, TCSANOW, &raw);
  }
  Keyboard(const Keyboard&) = delete;
  Keyboard& operator=(const Keyboard&) = delete;
  ~Keyboard() {
    if (present_) tcsetattr(STDIN_FILENO, TCSANOW, &saved_);
  }

  [[nodiscard]] bool present() const { return present_; }

  // False if the user has asked to leave.
  [[nodiscard]] bool wait(std::chrono::milliseconds interval) const {
    pollfd input{.fd = present_ ? STDIN_FILENO : -1, .events = POLLIN, .revents = 0};
    if (poll(&input, 1, static_cast<int>(interval.count())) <= 0) return true;
    char key = 0;
    return read(STDIN_FILENO, &key, 1) == 1 && std::string_view("q\x03\x04").find(key) == std::string_view::npos;
  }

 private:
  termios saved_{};
  bool present_;
};

}  // namespace

void top(client::Client& client, std::chrono::milliseconds interval, std::uint64_t count) {
  const Keyboard keyboard;
  const auto draw = [&](const Sample& before, const Sample& now) {
    if (keyboard.present()) {
      fmt::print("\x1b[H\x1b[J{}q leaves\n", frame(before, now));
    } else {
      fmt::print("{}", frame(before, now));
    }
    std::fflush(stdout);
  };
  Sample before = take_sample(client);
  if (keyboard.present()) draw(before, before);
  for (; count > 0 && keyboard.wait(interval); --count) {
    Sample now = take_sample(client);
    draw(before, now);
    before = std::move(now);
  }
}

}  // namespace skerry::cli
