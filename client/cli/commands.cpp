#include "client/cli/commands.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstring>
#include <set>
#include <system_error>

#include "base/seconds.hpp"
#include "client/cli/du.hpp"
#include "client/cli/dump.hpp"
#include "client/cli/info.hpp"
#include "client/cli/queues.hpp"
#include "client/cli/rebalance.hpp"
#include "client/cli/text.hpp"
#include "client/cli/top/top.hpp"
#include "client/cli/watch.hpp"

namespace skerry::cli {
namespace {

using client::Expiry;
using client::Failure;
using client::Item;
using client::Outcome;

std::string read_standard_input() {
  std::string bytes;
  std::array<char, 16384> room{};
  while (const std::size_t size = std::fread(room.data(), 1, room.size(), stdin)) bytes.append(room.data(), size);
  if (std::ferror(stdin) != 0) throw std::system_error(errno, std::generic_category(), "cannot read the value");
  return bytes;
}

// One use of a command: the reading of its arguments, and the showing of its result.
struct Call {
  client::Client& client;
  std::span<const std::string> words;
  Setting setting;

  [[nodiscard]] bool has(std::size_t at) const { return at < words.size(); }

  template <class T>
  [[nodiscard]] T number(std::size_t at, std::string_view name, T otherwise = 0) const {
    return has(at) ? number_in<T>(words[at], name) : otherwise;
  }

  [[nodiscard]] std::string value(std::size_t at) const {
    if (setting == Setting::one_shot && (!has(at) || words[at] == "-")) return read_standard_input();
    if (!has(at)) throw UsageError("the value is missing");
    return words[at];
  }

  // As the server reads one, less a trailing star.
  [[nodiscard]] std::string_view prefix(std::size_t at) const {
    const std::string_view word = has(at) ? std::string_view(words[at]) : "*";
    // An unset shell variable must not come to mean every key.
    if (word.empty()) throw UsageError("a prefix may not be empty: * stands for every key");
    return word.substr(0, word.size() - (word.ends_with('*') ? 1 : 0));
  }

  [[nodiscard]] Expiry expiry(std::size_t at) const {
    const auto ttl = number<std::int32_t>(at, "TTL");
    return ttl == 0 ? Expiry::never() : Expiry::after(std::chrono::seconds(ttl));
  }

  [[nodiscard]] client::Attributes attributes(std::size_t at) const {
    return {.expiry = expiry(at), .flags = number<std::uint32_t>(at + 1, "FLAGS")};
  }

  [[nodiscard]] Exit show(Outcome outcome) const {
    if (outcome == Outcome::done) {
      if (setting == Setting::lines) fmt::print("ok\n");
      return Exit::done;
    }
    const char* const words_for_it = outcome == Outcome::not_found ? "not found"
                                     : outcome == Outcome::exists  ? "exists"
                                                                   : "not stored";
    fmt::print(setting == Setting::lines ? stdout : stderr, "({})\n", words_for_it);
    return Exit::declined;
  }
  [[nodiscard]] Exit stored(bool done) const { return show(done ? Outcome::done : Outcome::not_stored); }
  [[nodiscard]] Exit found(bool done) const { return show(done ? Outcome::done : Outcome::not_found); }

  [[nodiscard]] Exit show(const std::optional<Item>& item) const {
    if (!item) return found(false);
    const bool as_it_is = setting == Setting::one_shot && isatty(STDOUT_FILENO) == 0;
    fmt::print("{}", as_it_is ? item->value : escape(item->value) + "\n");
    return Exit::done;
  }

  [[nodiscard]] Exit show(std::optional<std::uint64_t> count) const {
    if (!count) return found(false);
    fmt::print("{}\n", *count);
    return Exit::done;
  }
};

Exit gets(const Call& call) {
  client::Batch batch;
  for (const std::string& key : call.words) batch.get(key);
  Exit exit = Exit::done;
  const std::vector<client::Result> results = call.client.run(batch);
  for (std::size_t i = 0; i < results.size(); ++i) {
    if (const auto& item = results[i].item) {
      fmt::print("{} {} {} {}\n", escape(item->key), item->flags, item->cas, escape(item->value));
    } else if (const auto& error = results[i].error) {
      exit = std::max(exit, report(client::Error(error->failure(), call.words[i] + ": " + error->what())));
    } else {
      exit = std::max(exit, call.found(false));
    }
  }
  return exit;
}

Exit locate(const Call& call) {
  const client::Pool& pool = call.client.pool();
  for (const std::string& key : call.words) {
    const client::Node& node = pool.nodes()[pool.node_for(key)];
    fmt::print("{} {} {}\n", escape(key), escape(node.server), escape(node.name));
  }
  return Exit::done;
}

Exit set(const Call& call) {
  call.client.set(call.words[0], call.value(1), call.attributes(2));
  return call.show(Outcome::done);
}

Exit cas(const Call& call) {
  const auto expected = call.number<std::uint64_t>(1, "CAS");
  return call.show(call.client.compare_and_set(call.words[0], call.value(2), expected, call.attributes(3)));
}

Exit move(const Call& call) {
  if (call.has(2) && call.words[2] != "replace") throw UsageError("only `replace` may follow the keys");
  const auto if_taken = call.has(2) ? client::IfTaken::replace : client::IfTaken::fail;
  return call.show(call.client.move(call.words[0], call.words[1], if_taken));
}

Exit claim(const Call& call) {
  constexpr std::string_view wait_word = "wait=";
  const bool has_ttl = call.has(2) && !call.words[2].starts_with(wait_word);
  const auto expiry = has_ttl ? std::optional(call.expiry(2)) : std::nullopt;
  const std::size_t wait_at = has_ttl ? 3 : 2;
  const std::string_view word = call.has(wait_at) ? std::string_view(call.words[wait_at]) : "wait=0";
  if (!word.starts_with(wait_word) || call.has(wait_at + 1)) throw UsageError("the last word must be wait=SECONDS");
  const std::optional<std::chrono::milliseconds> wait = read_seconds(word.substr(wait_word.size()));
  if (!wait) throw UsageError("a wait must be 0 to 3600 seconds");

  const client::Result result = call.client.claim(call.prefix(0), call.prefix(1), expiry, *wait);
  if (!result.item) return call.show(result.outcome);
  fmt::print("{}\n", escape(result.item->key));
  return call.show(result.item);
}

Exit scan(const Call& call) {
  constexpr std::uint64_t page_size = 1000;
  client::Page page;
  Exit exit = Exit::done;
  for (auto left = call.number<std::uint64_t>(1, "LIMIT", UINT64_MAX); left > 0;) {
    try {
      page = call.client.scan(call.prefix(0), page.cursor, static_cast<std::uint32_t>(std::min(left, page_size)));
    } catch (const client::ScanError& error) {
      exit = std::max(exit, report(error, "the scan goes on without this node's keys"));
      page = {.keys = {}, .cursor = error.next_cursor()};
    }
    for (const std::string& key : page.keys) fmt::print("{}\n", escape(key));
    left = page.cursor.empty() ? 0 : left - std::min<std::uint64_t>(left, page.keys.size());
  }
  return exit;
}

Exit run_rebalance(const Call& call) {
  Rebalancing rebalancing;
  const auto is_node = [&](std::size_t at) { return call.has(at) && !call.words[at].starts_with('-'); };
  for (std::size_t at = 0; call.has(at); ++at) {
    if (call.words[at] == "--dry-run") {
      rebalancing.dry_run = true;
      continue;
    }
    if (call.words[at] != "--from" || !is_node(at + 1))
      throw UsageError("usage: rebalance [--dry-run] [--from NODE...]");
    while (is_node(at + 1)) {
      const client::Pool listed = client::Pool::parse(call.words[++at]);
      rebalancing.former_nodes.insert(rebalancing.former_nodes.end(), listed.nodes().begin(), listed.nodes().end());
    }
  }
  return rebalance(call.client, rebalancing);
}

Exit run_restore(const Call& call) {
  if (call.has(0) && call.words[0] != "--replace") throw UsageError("usage: restore [--replace] < FILE");
  if (call.setting == Setting::lines || isatty(STDIN_FILENO) != 0)
    throw UsageError("restore reads a dump from standard input: run skerry-cli restore < FILE");
  return restore(call.client, call.has(0) ? client::IfTaken::replace : client::IfTaken::fail);
}

Exit flush_all(const Call& call) {
  const std::chrono::seconds delay(call.number<std::uint32_t>(0, "DELAY"));
  call.client.flush_all(delay.count() == 0 ? std::nullopt : std::optional(Expiry::after(delay)));
  return call.show(Outcome::done);
}

Exit report_failures(std::span<const client::NodeStats> nodes) {
  Exit exit = Exit::done;
  for (const client::NodeStats& node : nodes) {
    if (node.error) exit = std::max(exit, report(*node.error));
  }
  return exit;
}

Exit stats(const Call& call) {
  std::string group;
  for (const std::string& word : call.words) group.append(group.empty() ? "" : " ").append(word);
  const std::vector<client::NodeStats> nodes = call.client.stats_by_node(group);
  const client::Stats totals = totals_of(nodes, group);
  std::vector<std::pair<std::string, std::string>> lines(totals.begin(), totals.end());
  // Names may be numbered, as hot keys are, and 10 comes after 9.
  std::ranges::stable_sort(
      lines, [](const auto& one, const auto& other) { return strverscmp(one.first.c_str(), other.first.c_str()) < 0; });
  for (const auto& [name, value] : lines) fmt::print("{} {}\n", escape(name), escape(value));
  return report_failures(nodes);
}

Exit queues(const Call& call) {
  const std::vector<client::NodeStats> nodes = call.client.stats_by_node("queues");
  fmt::print("{}", table_of_queues(nodes));
  for (const client::NodeStats& node : nodes) {
    if (node.stats.contains("truncated"))
      fmt::print(stderr, "skerry-cli: {} has more queues than it lists\n", escape(node.node));
  }
  return report_failures(nodes);
}

Exit info(const Call& call) {
  const std::optional<std::string> description = describe_item(call.client, call.words[0]);
  if (!description) return call.found(false);
  fmt::print("{}", *description);
  return Exit::done;
}

Exit run_top(const Call& call) {
  const auto seconds = call.number<double>(0, "SECONDS", 1);
  if (!(seconds >= 0.01 && seconds <= 3600)) throw UsageError("SECONDS must be from 0.01 to 3600");
  top(call.client, std::chrono::milliseconds(static_cast<int>(seconds * 1000)),
      call.number<std::uint64_t>(1, "COUNT", UINT64_MAX));
  return Exit::done;
}

// From `stats`, since the reply to `version` leaves Skerry's release out.
Exit version(const Call& call) {
  std::set<std::string> versions;
  for (const client::NodeStats& node : call.client.stats_by_node()) {
    if (node.error) throw client::Error(*node.error);
    if (const auto found = node.stats.find("version"); found != node.stats.end())
      versions.insert(escape(found->second));
  }
  fmt::print("{}\n", fmt::join(versions, ", "));
  return Exit::done;
}

Exit verbosity(const Call& call) {
  call.client.set_verbosity(call.number<std::uint32_t>(0, "LEVEL"));
  return call.show(Outcome::done);
}

Exit snapshot(const Call& call) {
  call.client.snapshot();
  return call.show(Outcome::done);
}

Exit help(const Call& call);

struct Command {
  std::string_view name;
  std::string_view arguments;  // Also the rule for how many there may be.
  std::string_view summary;
  Exit (*run)(const Call&);

  [[nodiscard]] bool takes(std::size_t count) const {
    const std::size_t least = split(arguments.substr(0, arguments.find('['))).size();
    return count >= least && (count <= split(arguments).size() || arguments.find("...") != std::string_view::npos);
  }
  [[nodiscard]] std::string usage() const { return fmt::format("{} {}", name, arguments); }
  [[nodiscard]] std::string help_line() const {
    constexpr std::size_t width = 36;
    if (usage().size() < width) return fmt::format("  {:<{}}{}\n", usage(), width, summary);
    return fmt::format("  {}\n  {:<{}}{}\n", usage(), "", width, summary);
  }
};

constexpr std::string_view store_arguments = "KEY [VALUE [TTL [FLAGS]]]";

constexpr auto commands = std::to_array<Command>({
    {"get", "KEY", "print a value", [](const Call& c) { return c.show(c.client.get(c.words[0])); }},
    {"gets", "KEY...", "print key, flags, CAS and value of each", gets},
    {"gat", "KEY TTL", "print a value, and set its expiry",
     [](const Call& c) { return c.show(c.client.get_and_touch(c.words[0], c.expiry(1))); }},
    {"set", store_arguments, "store", set},
    {"add", store_arguments, "store if the key is free",
     [](const Call& c) { return c.stored(c.client.add(c.words[0], c.value(1), c.attributes(2))); }},
    {"replace", store_arguments, "store if the key is taken",
     [](const Call& c) { return c.stored(c.client.replace(c.words[0], c.value(1), c.attributes(2))); }},
    {"cas", "KEY CAS [VALUE [TTL [FLAGS]]]", "store if the item is unchanged", cas},
    {"append", "KEY [VALUE]", "add to the end of a value",
     [](const Call& c) { return c.stored(c.client.append(c.words[0], c.value(1))); }},
    {"prepend", "KEY [VALUE]", "add to the start of a value",
     [](const Call& c) { return c.stored(c.client.prepend(c.words[0], c.value(1))); }},
    {"incr", "KEY [DELTA]", "count up",
     [](const Call& c) { return c.show(c.client.increment(c.words[0], c.number<std::uint64_t>(1, "DELTA", 1))); }},
    {"decr", "KEY [DELTA]", "count down, stopping at 0",
     [](const Call& c) { return c.show(c.client.decrement(c.words[0], c.number<std::uint64_t>(1, "DELTA", 1))); }},
    {"touch", "KEY TTL", "set the expiry",
     [](const Call& c) { return c.found(c.client.touch(c.words[0], c.expiry(1))); }},
    {"delete", "KEY", "remove", [](const Call& c) { return c.found(c.client.remove(c.words[0])); }},
    {"move", "SRC DST [replace]", "give an item another key, atomically", move},
    {"claim", "SRC-PREFIX DST-PREFIX [TTL] [wait=SECONDS]", "move the smallest key, and print it", claim},
    {"locate", "KEY...", "print the node that each belongs on", locate},
    {"scan", "[PREFIX [LIMIT]]", "list keys", scan},
    {"delete_prefix", "PREFIX", "remove keys, and print how many",
     [](const Call& c) { return c.show(c.client.delete_prefix(c.prefix(0))); }},
    {"flush_namespace", "NAME", "empty a namespace",
     [](const Call& c) { return c.found(c.client.flush_namespace(c.words[0])); }},
    {"flush_all", "[DELAY]", "empty all but evict=no namespaces", flush_all},
    {"snapshot", "", "save the server's items to its file", snapshot},
    {"dump", "[PREFIX]", "write items to standard output", [](const Call& c) { return dump(c.client, c.prefix(0)); }},
    {"restore", "[--replace]", "store the dump on standard input", run_restore},
    {"rebalance", "[--dry-run] [--from NODE...]", "put keys right after a pool has changed", run_rebalance},
    {"stats", "[GROUP...]", "print the server's figures", stats},
    {"queues", "", "list queues and count their jobs", queues},
    {"top", "[SECONDS [COUNT]]", "show load, misses and memory, live", run_top},
    {"du", "[PREFIX]", "add up items and bytes by key prefix", [](const Call& c) { return du(c.client, c.prefix(0)); }},
    {"info", "KEY", "print an item's size, flags and TTL", info},
    {"watch", "[KIND...] [prefix=TEXT]", "print events until Ctrl-C",
     [](const Call& c) { return watch(c.client, c.words); }},
    {"version", "", "print the server's version", version},
    {"verbosity", "LEVEL", "set how much the server logs", verbosity},
    {"help", "[COMMAND]", "print this", help},
});

const Command& command_named(std::string_view name) {
  const auto* command = std::ranges::find(commands, lower_case(name), &Command::name);
  if (command != commands.end()) return *command;
  // What follows an equals sign may be a password.
  throw UsageError(
      fmt::format("{} is unknown: try {}", name.substr(0, name.find('=')), name.starts_with('-') ? "--help" : "help"));
}

Exit help(const Call& call) {
  fmt::print("{}", call.has(0) ? command_named(call.words[0]).help_line() : command_help());
  return Exit::done;
}

Exit exit_for(Failure failure) {
  switch (failure) {
    case Failure::invalid_argument: return Exit::usage;
    case Failure::connection:
    case Failure::timeout:
    case Failure::tls:
    case Failure::bad_reply: return Exit::unreachable;
    case Failure::authentication: return Exit::unauthenticated;
    case Failure::unsupported:
    case Failure::too_large:
    case Failure::no_memory:
    case Failure::not_a_number:
    case Failure::refused: break;
  }
  return Exit::failed;
}

}  // namespace

Exit execute(client::Client& client, std::span<const std::string> words, Setting setting) {
  const Command& command = command_named(words.front());
  if (!command.takes(words.size() - 1)) throw UsageError("usage: " + command.usage());
  const Exit exit = command.run({client, words.subspan(1), setting});
  if (std::fflush(stdout) != 0) throw std::system_error(errno, std::generic_category(), "cannot write");
  return exit;
}

Exit report(const std::exception& error, std::string_view consequence) {
  const std::string ending = consequence.empty() ? "" : fmt::format(" ({})", consequence);
  std::fprintf(stderr, "skerry-cli: %s\n", escape(error.what() + ending).c_str());
  if (const auto* known = dynamic_cast<const client::Error*>(&error)) return exit_for(known->failure());
  return dynamic_cast<const UsageError*>(&error) != nullptr ? Exit::usage : Exit::failed;
}

std::vector<std::string_view> command_names() {
  std::vector<std::string_view> names(commands.size());
  std::ranges::transform(commands, names.begin(), &Command::name);
  return names;
}

std::string command_help() {
  std::string text = "Commands:\n";
  for (const Command& command : commands) text += command.help_line();
  return text +
         "A TTL is in seconds, and 0 is never. On the command line, a VALUE that is - or\n"
         "left out is read from standard input. At the prompt, quote a word that has\n"
         "spaces, write any byte as \\xNN, and leave with quit or Ctrl-D. A command's\n"
         "name may be in either case.\n"
         "\nA KIND is fetchers, mutations, evictions, deletions or connevents. In top, Tab\n"
         "changes the view, the arrow keys scroll, and q leaves.\n"
         "\nAfter clients have switched to a changed pool, rebalance deletes the cached keys\n"
         "that are on the wrong node, and carries evict=no items and tagged queues to the\n"
         "right one. Each NODE is one that has left the pool. It is not for replicas.\n";
}

}  // namespace skerry::cli
