// One node, as dump, du and the like speak to it: by meta commands, which carry expiry, CAS and any key.
//
// Once a call has thrown, every later one throws the same, so a node that hangs costs one timeout.
#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "client/channel.hpp"
#include "client/pool.hpp"

namespace skerry::cli {

enum class NamespaceKind : std::uint8_t { cache, kept, queue };

struct MetaReply {
  [[nodiscard]] bool is_ok() const { return status == protocol::Status::ok; }
  [[nodiscard]] bool is_error() const { return protocol::is_error(status); }
  // For a flag that has no argument.
  [[nodiscard]] bool has_flag(char flag) const { return (line + ' ').find({' ', flag, ' '}) != std::string::npos; }

  protocol::Status status;
  std::string line;
  std::string value;
  std::uint32_t flags;
  std::uint64_t cas;
  std::int64_t ttl;
};

// Whether a meta command has room for the key. The three below need that, or a value could be taken for commands.
bool fits_meta_command(std::string_view key);
inline constexpr const char* unfit_key_cause = "a key with a space, a line end or a zero byte may have only 186 bytes";

std::string meta_request(std::string_view verb, std::string_view key, std::string_view flags);
std::string meta_store(std::string_view key, std::string_view value, std::string_view flags);
std::string meta_move(std::string_view from, std::string_view to, std::string_view flags);

struct ListedItem {
  std::string key;
  std::uint64_t size;  // In the server's memory, with its key and header.
};

class Link {
 public:
  using KeyVisitor = std::function<void(std::span<const std::string>)>;
  using ItemVisitor = std::function<bool(std::span<const ListedItem>)>;

  Link(client::Node node, const client::Options& options, std::stop_token stop = {});

  // Connects, and learns the server's settings and namespaces. It comes before any call that depends on them.
  void open();

  [[nodiscard]] const client::Node& node() const { return node_; }
  [[nodiscard]] const std::optional<client::Error>& failure() const { return failure_; }
  // How often it has connected. While that stays the same, the server has not crashed.
  [[nodiscard]] unsigned connections() const { return connections_; }

  // Empty if the server has no such setting.
  [[nodiscard]] std::string_view setting(std::string_view name) const;
  [[nodiscard]] bool is_skerry() const { return !namespaces_.empty(); }
  // Skerry 0.1 does not say which namespaces are kept, and its `scan` covers only one.
  [[nodiscard]] bool is_first_release() const { return is_skerry() && setting("data_dir").empty(); }
  [[nodiscard]] NamespaceKind kind_of(std::string_view key) const;

  client::Stats stats(std::string_view group);
  // Pipelines the requests, each of which must get one reply.
  std::vector<MetaReply> ask(std::span<const std::string> requests);
  // Visits the keys with the prefix, so few at a time that their values fit in memory. The visitor may use this Link.
  void list(std::string_view prefix, const KeyVisitor& visit);
  // Visits all items until the visitor returns false. The server does not count that as reading them.
  void crawl(const ItemVisitor& visit);

 private:
  using PartReader = std::function<bool(const protocol::ReplyPart&)>;

  [[nodiscard]] client::Deadline deadline() const { return std::chrono::steady_clock::now() + timeout_; }
  [[noreturn]] void fail(client::Failure failure, std::string_view cause);
  // Sends the bytes, and passes on each part of the replies until `read` returns true.
  void converse(std::string_view bytes, const PartReader& read);
  void list_by_scan(std::string_view prefix, const KeyVisitor& visit);

  client::Node node_;
  client::Channel channel_;
  std::chrono::milliseconds timeout_;
  bool uses_tls_;
  std::unique_ptr<client::Socket> socket_;
  unsigned connections_ = 0;
  std::optional<client::Error> failure_;
  client::Stats settings_;
  client::Stats namespaces_;
};

// One for each node, in their order. None has connected yet.
std::vector<Link> links_to(std::span<const client::Node> nodes, const client::Options& options);

}  // namespace skerry::cli
