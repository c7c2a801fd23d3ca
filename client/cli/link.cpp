#include "client/cli/link.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <thread>
#include <utility>

#include "client/cli/lines.hpp"
#include "protocol/base64.hpp"
#include "protocol/words.hpp"

namespace skerry::cli {
namespace {

using PartKind = protocol::ReplyPart::Kind;

constexpr std::size_t most_keys_at_once = 256;
constexpr std::size_t most_bytes_at_once = 64 << 20;
// memcached 1.6.18 can hang on a pipeline that takes more than one TLS record.
constexpr std::size_t most_bytes_in_record = 16'000;
// Servers apply the limit on a key's size before they decode base64.
constexpr std::size_t max_encoded_key_size = protocol::max_key_size / 4 * 3;

bool needs_base64(std::string_view key) { return key.find_first_of({" \r\n\0", 4}) != std::string_view::npos; }

std::string key_word(std::string_view key, bool in_base64) {
  if (!in_base64) return std::string(key);
  protocol::Buffer word;
  protocol::append_base64(word, key);
  return std::string(word.view());
}

}  // namespace

bool fits_meta_command(std::string_view key) {
  return key.size() <= (needs_base64(key) ? max_encoded_key_size : protocol::max_key_size);
}

std::string meta_request(std::string_view verb, std::string_view key, std::string_view flags) {
  const bool encodes = needs_base64(key);
  return fmt::format("{} {} {}{}\r\n", verb, key_word(key, encodes), flags, encodes ? " b" : "");
}

std::string meta_store(std::string_view key, std::string_view value, std::string_view flags) {
  return meta_request("ms", key, fmt::format("{} {}", value.size(), flags)).append(value).append("\r\n");
}

std::string meta_move(std::string_view from, std::string_view to, std::string_view flags) {
  const bool encodes = needs_base64(from) || needs_base64(to);
  return fmt::format("mv {} {} {}{}\r\n", key_word(from, encodes), key_word(to, encodes), flags, encodes ? " b" : "");
}

Link::Link(client::Node node, const client::Options& options, std::stop_token stop)
    : node_(std::move(node)),
      channel_(node_.server, options, std::move(stop)),
      timeout_(options.timeout),
      uses_tls_(options.tls.has_value()) {
  require_text_protocol(options);
}

void Link::open() {
  settings_ = stats("settings");
  if (settings_.empty()) fail(client::Failure::unsupported, "it gives no `stats settings`");
  namespaces_ = stats("namespaces");
}

std::string_view Link::setting(std::string_view name) const {
  const auto found = settings_.find(name);
  return found == settings_.end() ? std::string_view() : found->second;
}

NamespaceKind Link::kind_of(std::string_view key) const {
  const std::string lead(key.substr(0, key.find(':') + 1));
  if (namespaces_.contains(lead + "lease")) return NamespaceKind::queue;
  return namespaces_.contains(lead + "durable") ? NamespaceKind::kept : NamespaceKind::cache;
}

void Link::fail(client::Failure failure, std::string_view cause) {
  const std::string lead = node_.server + ": ";
  const client::Error error(failure, (cause.starts_with(lead) ? "" : lead) + std::string(cause));
  failure_ = error;
  throw client::Error(error);
}

void Link::converse(std::string_view bytes, const PartReader& read) try {
  using Parsing = protocol::ParsedReply::Outcome;
  if (failure_) throw client::Error(*failure_);
  if (!socket_ || socket_->is_stale()) {
    socket_ = channel_.connect(deadline());
    ++connections_;
  }
  std::string input;
  const auto receive = [&](std::string_view more) {
    std::string_view rest = input.append(more);
    for (protocol::ReplyPart part;;) {
      const auto [outcome, consumed] = protocol::parse_reply(protocol::Dialect::text, rest, part);
      if (outcome == Parsing::incomplete) break;
      if (outcome == Parsing::malformed) fail(client::Failure::bad_reply, "the server does not follow the protocol");
      if (part.status == protocol::Status::forbidden)
        fail(client::Failure::authentication, "the server wants a valid user and password");
      if (read(part)) return true;
      rest.remove_prefix(consumed);
    }
    input.erase(0, input.size() - rest.size());
    return false;
  };
  socket_->exchange(bytes, receive, deadline());
} catch (const client::Error& error) {
  socket_.reset();
  fail(error.failure(), error.what());
}

client::Stats Link::stats(std::string_view group) {
  client::Stats stats;
  converse(fmt::format("stats {}\r\n", group), [&](const protocol::ReplyPart& part) {
    // Only ERROR says that there is no such group. After any other error, kept items could pass for a cache.
    if (part.kind == PartKind::error && part.status != protocol::Status::unknown_command)
      fail(client::Failure::refused, part.text);
    if (part.kind == PartKind::stat) stats.emplace(part.key, part.value);
    return part.kind != PartKind::stat;
  });
  return stats;
}

std::vector<MetaReply> Link::ask(std::span<const std::string> requests) {
  std::vector<MetaReply> replies;
  const std::size_t most_bytes = uses_tls_ && !is_skerry() ? most_bytes_in_record : SIZE_MAX;
  for (std::size_t sent = 0; sent < requests.size();) {
    std::string bytes = requests[sent++];
    while (sent < requests.size() && bytes.size() + requests[sent].size() <= most_bytes) bytes += requests[sent++];
    converse(bytes, [&](const protocol::ReplyPart& part) {
      if (part.status == protocol::Status::unknown_command)
        fail(client::Failure::unsupported, "the server lacks the meta commands, which came with memcached 1.6");
      replies.push_back({part.status, std::string(part.text), std::string(part.value), part.flags, part.cas, part.ttl});
      return replies.size() == sent;
    });
  }
  return replies;
}

void Link::list(std::string_view prefix, const KeyVisitor& visit) {
  const std::size_t item_size = protocol::number_in<std::size_t>(setting("item_size_max")).value_or(most_bytes_at_once);
  const std::size_t at_once = std::clamp<std::size_t>(most_bytes_at_once / (item_size + 1), 1, most_keys_at_once);
  std::vector<std::string> matches;
  const auto gather = [&](const std::string& key) {
    if (key.starts_with(prefix)) matches.push_back(key);
    if (matches.size() == at_once) visit(std::exchange(matches, {}));
  };
  if (is_skerry() && !is_first_release()) {
    list_by_scan(prefix, [&](std::span<const std::string> keys) { std::ranges::for_each(keys, gather); });
  } else {
    crawl([&](std::span<const ListedItem> items) {
      std::ranges::for_each(items, gather, &ListedItem::key);
      return true;
    });
  }
  visit(matches);
}

void Link::list_by_scan(std::string_view prefix, const KeyVisitor& visit) {
  // The server gets as much of the prefix as a text line can carry.
  prefix = prefix.substr(0, protocol::max_key_size - 1);
  while (!protocol::is_printable_key(prefix)) prefix.remove_suffix(1);
  const client::Operation scan{.command = protocol::Command::scan};
  std::string cursor;
  do {
    client::Answer answer;
    converse(fmt::format("scan {}* 1000 {}\r\n", prefix, cursor), [&](const protocol::ReplyPart& part) {
      return client::absorb(scan, client::Protocol::text, part, answer);
    });
    if (const auto& error = answer.result.error) fail(error->failure(), error->what());
    visit(answer.page.keys);
    cursor = answer.page.cursor;
  } while (!cursor.empty());
}

// memcached sends all its keys in one reply, so that gets a connection of its own, and a timeout for each part of it.
// `hash` walks its hash table. `all` would walk its LRU lists, and miss the items that move between them.
void Link::crawl(const ItemVisitor& visit) {
  constexpr std::string_view start = "lru_crawler metadump hash\r\n";
  const client::Deadline patience = deadline();
  LineReader reader(channel_, node_.server, patience);
  for (std::string_view request = start;;) {
    std::vector<ListedItem> items;
    for (const std::string_view line : reader.read(std::exchange(request, {}), deadline())) {
      if (line == "END") {
        visit(items);
        return;
      }
      if (auto key = line.starts_with("key=") ? key_in(line) : std::nullopt) {
        items.push_back({std::move(*key), number_after(line, "size=")});
      } else if (line.starts_with("BUSY") && std::chrono::steady_clock::now() < patience) {
        std::this_thread::sleep_for(std::chrono::milliseconds(50));
        request = start;
      } else if (line != "OK") {
        fail(client::Failure::refused, fmt::format("it does not list its keys: {}", line));
      }
    }
    if (!visit(items)) return;
  }
}

std::vector<Link> links_to(std::span<const client::Node> nodes, const client::Options& options) {
  std::vector<Link> links;
  links.reserve(nodes.size());
  for (const client::Node& node : nodes) links.emplace_back(node, options);
  return links;
}

}  // namespace skerry::cli
