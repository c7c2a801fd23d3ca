#include "client/cli/top/poller.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdlib>
#include <utility>

#include "client/channel.hpp"
#include "protocol/base64.hpp"
#include "protocol/request.hpp"

namespace skerry::cli {
namespace {

std::vector<HotKey> hot_keys_in(client::Stats stats) {
  std::vector<HotKey> keys;
  for (unsigned rank = 1; rank <= hot_keys_shown; ++rank) {
    const std::optional<double> rate = figure_in(stats, fmt::format("{}:rate", rank));
    if (!rate) break;
    const auto field = [&](std::string_view name) -> auto& { return stats[fmt::format("{}:{}", rank, name)]; };
    std::array<char, protocol::max_key_size + 2> room{};  // Base64 comes in threes.
    keys.push_back(
        {.key = std::string(protocol::decode_base64(field("key_base64"), room).value_or(field("key"))), .rate = *rate});
  }
  return keys;
}

// A node may lack the further groups, as memcached does, or forbid them. They then add nothing.
Reading take_reading(client::Channel& channel, client::Protocol protocol) {
  const auto stats = [](const char* group) {
    return client::Operation{.command = protocol::Command::stats, .key = group};
  };
  const std::array requests{stats(""), stats("namespaces"), stats("sizing"), stats("hotkeys")};
  client::EncodedBatch batch;
  for (const client::Operation& request : requests) batch.add(request, protocol);
  std::vector<client::Answer> answers = channel.run(batch);
  if (const auto& error = answers[0].result.error) throw client::Error(*error);
  Reading reading{
      .time = Clock::now(), .stats = std::move(answers[0].stats), .hot_keys = hot_keys_in(std::move(answers[3].stats))};
  reading.stats.merge(answers[1].stats);
  reading.stats.merge(answers[2].stats);
  return reading;
}

void note_reading(NodeState& state, Reading reading) {
  state.before = std::exchange(state.now, std::make_shared<const Reading>(std::move(reading)));
  state.error.reset();
  state.silent_since.reset();
  for (const std::string_view counter : {"cmd_flush", "cmd_flush_namespace"}) {
    const auto first = figure_in(state.before->stats, counter);
    const auto last = figure_in(state.now->stats, counter);
    if (!first || !last || *last <= *first) continue;
    state.flushes_seen += *last - *first;
    state.flushed_at = state.now->time;
  }
}

void note_failure(NodeState& state, const client::Error& error) {
  state.before = state.now = std::make_shared<const Reading>();
  state.error = error;
  if (error.failure() != client::Failure::timeout) state.silent_since.reset();
}

}  // namespace

std::optional<double> figure_in(const client::Stats& stats, std::string_view name) {
  const auto found = stats.find(name);
  if (found == stats.end()) return std::nullopt;
  const double number = std::strtod(found->second.c_str(), nullptr);
  return std::isfinite(number) ? std::optional(number) : std::nullopt;
}

std::vector<std::string> names_with(const client::Stats& stats, std::string_view field) {
  const std::string ending = fmt::format(":{}", field);
  std::vector<std::string> names;
  for (const auto& [name, value] : stats) {
    if (name.ends_with(ending)) names.push_back(name.substr(0, name.size() - ending.size()));
  }
  return names;
}

Poller::Poller(const client::Client& client) {
  for (const client::Node& node : client.pool().nodes()) slots_.push_back({.state = {.node = node}});
  for (Slot& slot : slots_) {
    threads_.emplace_back(
        [this, &slot, options = client.options()](const std::stop_token& stop) { serve(slot, options, stop); });
  }
}

void Poller::ask() {
  const std::scoped_lock lock(mutex_);
  for (Slot& slot : slots_) {
    slot.is_busy = true;
    slot.is_awaited = !slot.state.silent_since;
    if (slot.is_awaited) slot.state.silent_since = Clock::now();
  }
  asked_.notify_all();
}

bool Poller::await(Clock::duration limit) {
  std::unique_lock lock(mutex_);
  return answered_.wait_for(lock, limit, [&] { return std::ranges::none_of(slots_, &Slot::is_awaited); });
}

std::vector<NodeState> Poller::nodes() const {
  const std::scoped_lock lock(mutex_);
  std::vector<NodeState> nodes;
  for (const Slot& slot : slots_) {
    NodeState& node = nodes.emplace_back(slot.state);
    if (!node.error && node.silent_since && (node.now->stats.empty() || seconds_since(*node.silent_since) >= 1))
      note_failure(node, {client::Failure::timeout, node.node.server + ": no answer yet"});
  }
  return nodes;
}

void Poller::serve(Slot& slot, const client::Options& options, const std::stop_token& stop) {
  client::Channel channel(slot.state.node.server, options, stop);
  std::unique_lock lock(mutex_);
  while (asked_.wait(lock, stop, [&] { return slot.is_busy; })) {
    lock.unlock();
    Reading reading;
    std::optional<client::Error> failure;
    try {
      reading = take_reading(channel, options.protocol);
    } catch (const client::Error& error) {
      failure = error;
    }
    lock.lock();
    if (failure) {
      note_failure(slot.state, *failure);
    } else {
      note_reading(slot.state, std::move(reading));
    }
    slot.is_busy = slot.is_awaited = false;
    answered_.notify_one();
  }
}

}  // namespace skerry::cli
