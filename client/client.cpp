#include "client/client.hpp"

#include <algorithm>
#include <set>
#include <utility>

#include "client/router.hpp"
#include "protocol/base64.hpp"
#include "protocol/parser.hpp"

namespace skerry::client {
namespace {

using protocol::Command;

bool is_done(const Result& result) { return result.outcome == Outcome::done; }

std::optional<std::uint64_t> number_of(const Result& result) {
  return is_done(result) ? std::optional(result.number) : std::nullopt;
}

// With several nodes, a cursor is a node's name, this mark, and that node's own cursor, which is empty at its start.
constexpr char cursor_mark = '@';

// The node, and the position within it.
std::pair<std::size_t, std::string> read_cursor(const Pool& pool, std::string_view cursor) {
  std::size_t node = 0;
  if (pool.size() > 1 && !cursor.empty()) {
    const std::size_t mark = cursor.rfind(cursor_mark);
    while (node < pool.size() && pool.nodes()[node].name != cursor.substr(0, mark)) ++node;
    if (mark == std::string_view::npos || node == pool.size()) {
      throw Error(Failure::invalid_argument, "that is not a cursor of this pool");
    }
    cursor.remove_prefix(mark + 1);
  }
  protocol::Scratch::value_type room;
  const auto position = cursor.empty() ? cursor : protocol::decode_base64(cursor, room);
  if (!position) throw Error(Failure::invalid_argument, "that is not a cursor");
  return {node, std::string(*position)};
}

std::string write_cursor(const Pool& pool, std::size_t node, const std::string& position) {
  return pool.size() > 1 && node < pool.size() ? pool.nodes()[node].name + cursor_mark + position : position;
}

}  // namespace

Client::Client(std::string_view server, const Options& options) : Client(Pool({Node{std::string(server)}}), options) {}
Client::Client(Pool pool, const Options& options) : router_(std::make_unique<Router>(std::move(pool), options)) {}
Client::Client(Client&& other) noexcept = default;
Client& Client::operator=(Client&& other) noexcept = default;
Client::~Client() = default;

std::vector<Result> Client::run(const Batch& batch) {
  std::vector<Result> results;
  results.reserve(batch.size());
  for (Answer& answer : router_->run(batch.operations_)) results.push_back(std::move(answer.result));
  return results;
}

Result Client::run_one(const Batch& batch) { return router_->ask(batch.operations_.front()).result; }

std::optional<Item> Client::get(std::string_view key) { return run_one(Batch().get(key)).item; }

std::optional<Item> Client::get_and_touch(std::string_view key, Expiry expiry) {
  return run_one(Batch().get_and_touch(key, expiry)).item;
}

std::vector<std::optional<Item>> Client::get_many(std::span<const std::string> keys) {
  Batch batch;
  for (const std::string& key : keys) batch.get(key);
  std::vector<Result> results = run(batch);
  const auto failed = std::ranges::find(results, Outcome::failed, &Result::outcome);
  if (failed != results.end()) throw PartialError(Error(*failed->error), std::move(results));
  std::vector<std::optional<Item>> items;
  items.reserve(keys.size());
  for (Result& result : results) items.push_back(std::move(result.item));
  return items;
}

void Client::set(std::string_view key, std::string_view value, Attributes attributes) {
  if (!is_done(run_one(Batch().set(key, value, attributes))))
    throw Error(Failure::refused, "the server did not store it");
}

bool Client::add(std::string_view key, std::string_view value, Attributes attributes) {
  return is_done(run_one(Batch().add(key, value, attributes)));
}

bool Client::replace(std::string_view key, std::string_view value, Attributes attributes) {
  return is_done(run_one(Batch().replace(key, value, attributes)));
}

bool Client::append(std::string_view key, std::string_view value) {
  return is_done(run_one(Batch().append(key, value)));
}

bool Client::prepend(std::string_view key, std::string_view value) {
  return is_done(run_one(Batch().prepend(key, value)));
}

Outcome Client::compare_and_set(std::string_view key, std::string_view value, std::uint64_t cas,
                                Attributes attributes) {
  return run_one(Batch().compare_and_set(key, value, cas, attributes)).outcome;
}

std::optional<std::uint64_t> Client::increment(std::string_view key, std::uint64_t delta) {
  return number_of(run_one(Batch().increment(key, delta)));
}

std::optional<std::uint64_t> Client::decrement(std::string_view key, std::uint64_t delta) {
  return number_of(run_one(Batch().decrement(key, delta)));
}

bool Client::touch(std::string_view key, Expiry expiry) { return is_done(run_one(Batch().touch(key, expiry))); }

bool Client::remove(std::string_view key) { return is_done(run_one(Batch().remove(key))); }

Outcome Client::move(std::string_view from, std::string_view to, IfTaken if_taken) {
  return run_one(Batch().move(from, to, if_taken)).outcome;
}

Result Client::claim(std::string_view from_prefix, std::string_view to_prefix, std::optional<Expiry> expiry,
                     std::chrono::milliseconds wait) {
  return run_one(Batch().claim(from_prefix, to_prefix, expiry, wait));
}

Page Client::scan(std::string_view prefix, std::string_view cursor, std::uint32_t limit) {
  const auto [node, position] = read_cursor(pool(), cursor);
  const Operation slice{
      .command = Command::scan, .key = std::string(prefix), .target = position, .arguments = {.number = limit}};
  Page page;
  try {
    page = router_->ask(node, slice).page;
  } catch (const Error& error) {
    if (pool().size() == 1 || error.failure() == Failure::invalid_argument) throw;
    throw ScanError(error, write_cursor(pool(), node + 1, ""));
  }
  page.cursor = write_cursor(pool(), page.cursor.empty() ? node + 1 : node, page.cursor);
  return page;
}

std::uint64_t Client::delete_prefix(std::string_view prefix) {
  std::uint64_t count = 0;
  for (const Answer& answer : router_->ask_all({.command = Command::delete_prefix, .key = std::string(prefix)})) {
    count += answer.result.number;
  }
  return count;
}

bool Client::flush_namespace(std::string_view name) {
  const std::vector<Answer> answers = router_->ask_all({.command = Command::flush_namespace, .key = std::string(name)});
  if (std::ranges::none_of(answers, is_done, &Answer::result)) return false;
  for (std::size_t node = 0; node < answers.size(); ++node) {
    if (is_done(answers[node].result)) continue;
    throw Error(Failure::refused, pool().nodes()[node].server +
                                      ": it does not declare this namespace, so unlike other nodes it keeps the keys");
  }
  return true;
}

void Client::flush_all(std::optional<Expiry> when) {
  if (when && when->exptime() == Expiry::never().exptime()) return;  // A server would take it for now.
  router_->ask_all(
      {.command = Command::flush_all, .arguments = {.exptime = when ? std::optional(when->exptime()) : std::nullopt}});
}

Stats Client::stats(std::string_view group) {
  const std::vector<NodeStats> nodes = stats_by_node(group);
  for (const NodeStats& node : nodes) {
    if (node.error) throw Error(*node.error);
  }
  return totals_of(nodes, group);
}

std::vector<NodeStats> Client::stats_by_node(std::string_view group) {
  std::vector<NodeStats> nodes;
  for (Answer& answer : router_->survey({.command = Command::stats, .key = std::string(group)})) {
    nodes.push_back({pool().nodes()[nodes.size()].name, std::move(answer.stats), answer.result.error});
  }
  return nodes;
}

std::string Client::version() {
  std::set<std::string> seen;
  std::string versions;
  for (const Answer& answer : router_->ask_all({.command = Command::version})) {
    if (seen.insert(answer.version).second) versions += (versions.empty() ? "" : ", ") + answer.version;
  }
  return versions;
}

void Client::set_verbosity(std::uint32_t level) {
  router_->ask_all({.command = Command::verbosity, .arguments = {.number = level}});
}

void Client::snapshot() { router_->ask_all({.command = Command::snapshot}); }

const Pool& Client::pool() const { return router_->pool(); }

const Options& Client::options() const { return router_->options(); }

}  // namespace skerry::client
