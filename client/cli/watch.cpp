// Threads: each node has one, which writes whole lines with one call, so that they never mix.

#include "client/cli/watch.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <future>
#include <system_error>
#include <thread>

#include "client/cli/lines.hpp"
#include "client/cli/text.hpp"

namespace skerry::cli {
namespace {

constexpr auto event_kinds =
    std::to_array<std::string_view>({"fetchers", "mutations", "evictions", "deletions", "connevents"});

struct Subscription {
  std::string request = "watch";
  std::string prefix;
};

Subscription subscription_in(std::span<const std::string> words) {
  constexpr std::string_view prefix_word = "prefix=";
  Subscription wanted;
  for (const std::string& word : words) {
    const std::string lower = lower_case(word);
    if (lower.starts_with(prefix_word)) {
      if (!wanted.prefix.empty()) throw UsageError("watch takes one prefix");
      if (lower == prefix_word) throw UsageError("a prefix may not be empty: * stands for every key");
      wanted.prefix = word.substr(prefix_word.size());
      if (wanted.prefix.ends_with('*')) wanted.prefix.pop_back();
      if (wanted.prefix.size() > protocol::max_key_size) throw UsageError("a prefix may have only 250 bytes");
    } else if (std::ranges::find(event_kinds, lower) != event_kinds.end()) {
      wanted.request += " " + lower;
    } else {
      throw UsageError(fmt::format("{} is not prefix=TEXT or one of {}", word, fmt::join(event_kinds, ", ")));
    }
  }
  return wanted;
}

// While it lives, the first SIGINT is only noted, so that Ctrl-C returns to the prompt.
class Interruption {
 public:
  Interruption() {
    noted = false;
    struct sigaction action = {};
    action.sa_handler = [](int) { noted = true; };
    action.sa_flags = static_cast<int>(SA_RESETHAND | SA_RESTART);
    sigaction(SIGINT, &action, &saved_);
  }
  Interruption(const Interruption&) = delete;
  Interruption& operator=(const Interruption&) = delete;
  ~Interruption() { sigaction(SIGINT, &saved_, nullptr); }

  [[nodiscard]] static bool has_come() { return noted; }

 private:
  static inline std::atomic<bool> noted = false;
  struct sigaction saved_ = {};
};

void print_events(std::span<const std::string_view> lines, std::string_view lead, std::string_view prefix) {
  std::string text;
  for (const std::string_view line : lines) {
    const std::optional<std::string> key = key_in(line);
    if (!key || key->starts_with(prefix)) text += fmt::format("{}{}\n", lead, escape(line));
  }
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot write");
}

// Ends only by throwing.
[[noreturn]] void stream_events(const client::Client& client, const client::Node& node, const Subscription& wanted,
                                const std::stop_token& stop) {
  const client::Deadline deadline = std::chrono::steady_clock::now() + client.options().timeout;
  LineReader reader(client::Channel(node.server, client.options(), stop), node.server, deadline);
  // The prefix saves Skerry from sending other keys' lines. memcached refuses it, so they are also filtered here.
  std::vector<std::string_view> lines;
  if (!wanted.prefix.empty() && protocol::is_printable_key(wanted.prefix))
    lines = reader.read(fmt::format("{} prefix={}\r\n", wanted.request, wanted.prefix), deadline);
  if (lines.empty() || lines.front() == "ERROR") lines = reader.read(wanted.request + "\r\n", deadline);
  if (lines.front() != "OK") {
    const std::string_view cause = lines.front() == "ERROR" ? "this version lacks it" : lines.front();
    throw client::Error(client::Failure::refused, fmt::format("{}: cannot {}: {}", node.server, wanted.request, cause));
  }
  lines.erase(lines.begin());
  const std::string lead = client.pool().size() > 1 ? escape(node.name) + " " : "";
  for (;; lines = reader.read({}, client::Deadline::max())) print_events(lines, lead, wanted.prefix);
}

Exit watch_node(const client::Client& client, const client::Node& node, const Subscription& wanted,
                std::stop_source& stop) try {
  stream_events(client, node, wanted, stop.get_token());
} catch (const client::Error& error) {
  if (stop.stop_requested()) return Exit::done;
  return report(error, client.pool().size() > 1 ? "this node is not watched" : "");
} catch (const std::exception& error) {
  return stop.request_stop() ? report(error) : Exit::failed;  // Output has failed, and so it would for every node.
}

}  // namespace

Exit watch(const client::Client& client, std::span<const std::string> words) {
  const Subscription wanted = subscription_in(words);
  require_text_protocol(client.options());
  const Interruption interruption;
  std::stop_source stop;
  std::vector<std::future<Exit>> watchers;
  try {
    for (const client::Node& node : client.pool().nodes())
      watchers.push_back(std::async(std::launch::async, [&] { return watch_node(client, node, wanted, stop); }));
  } catch (...) {
    stop.request_stop();  // Or the watchers that have started would be awaited for ever.
    throw;
  }
  Exit exit = Exit::done;
  for (std::future<Exit>& watcher : watchers) {
    while (watcher.wait_for(std::chrono::milliseconds(50)) == std::future_status::timeout) {
      if (Interruption::has_come()) stop.request_stop();
    }
    exit = std::max(exit, watcher.get());
  }
  return exit;
}

}  // namespace skerry::cli
