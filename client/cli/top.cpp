#include "client/cli/top.hpp"

#include <fmt/format.h>
#include <poll.h>
#include <termios.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstdlib>

#include "client/cli/text.hpp"
#include "protocol/base64.hpp"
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
  client::Stats stats;  // The general figures, and those of the namespaces as NAME:FIELD.
  std::vector<HotKey> hot_keys;

  [[nodiscard]] std::string text(const std::string& name) const {
    const auto found = stats.find(name);
    return found == stats.end() ? "" : escape(found->second);
  }
  [[nodiscard]] double number(const std::string& name) const { return std::strtod(text(name).c_str(), nullptr); }
};

// Empty if the server lacks the group, as memcached does, or forbids it.
client::Stats stats_if_given(client::Client& client, std::string_view group) {
  try {
    return client.stats(group);
  } catch (const client::Error& error) {
    if (error.failure() != client::Failure::unsupported && error.failure() != client::Failure::refused) throw;
    return {};
  }
}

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

Sample take_sample(client::Client& client) {
  Sample sample{
      .time = Clock::now(), .stats = client.stats(), .hot_keys = hot_keys_in(stats_if_given(client, "hotkeys"))};
  sample.stats.merge(stats_if_given(client, "namespaces"));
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

std::string frame(const Sample& before, const Sample& now) {
  const double seconds = std::chrono::duration<double>(now.time - before.time).count();
  // A restart or a reset takes a counter back.
  const auto rate = [&](const std::string& name) {
    return seconds > 0 ? std::max(0.0, now.number(name) - before.number(name)) / seconds : 0;
  };
  std::string text =
      fmt::format("{}   up {} s   {} connections   CPU {}\n", now.text("version"), now.text("uptime"),
                  now.text("curr_connections"), share_of(rate("rusage_user") + rate("rusage_system"), 1));
  text += fmt::format("gets {}/s   hit ratio {}   sets {}/s   evictions {}/s\n", count_of(rate("cmd_get")),
                      share_of(rate("get_hits"), rate("get_hits") + rate("get_misses")), count_of(rate("cmd_set")),
                      count_of(rate("evictions")));
  text += fmt::format("items {}   memory {} of {}   in {}/s   out {}/s\n\n", count_of(now.number("curr_items")),
                      size_of(now.number("bytes")), size_of(now.number("limit_maxbytes")), size_of(rate("bytes_read")),
                      size_of(rate("bytes_written")));

  constexpr std::string_view row = "{:<14} {:<5} {:>7} {:>9} {:>9} {:>7} {:>6} {:>7} {:>7}\n";
  constexpr std::string_view marker = ":index";
  std::string rows;
  for (const auto& [field, index] : now.stats) {
    if (!field.ends_with(marker)) continue;
    const std::string name = field.substr(0, field.size() - marker.size());
    const double gets = rate(name + ":hits") + rate(name + ":misses");
    rows += fmt::format(row, escape(name), escape(index), count_of(now.number(name + ":items")),
                        size_of(now.number(name + ":bytes")), size_of(now.number(name + ":limit")), count_of(gets),
                        share_of(rate(name + ":hits"), gets), count_of(rate(name + ":evictions")),
                        count_of(rate(name + ":moves")));
  }
  if (rows.empty()) return text;
  return text +
         fmt::format(row, "NAMESPACE", "INDEX", "ITEMS", "MEMORY", "LIMIT", "GETS/S", "HITS", "EVICT/S", "MOVES/S") +
         rows + "\n" + table_of(now.hot_keys);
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
    keyboard.present() ? fmt::print("\x1b[H\x1b[J{}q leaves\n", frame(before, now))
                       : fmt::print("{}", frame(before, now));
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
