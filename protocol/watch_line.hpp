// The lines that a watcher is sent, in the form that memcached 1.6.45 gives them. None of this needs the heap.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "protocol/reply.hpp"
#include "protocol/request.hpp"

namespace skerry::protocol {

// A line, or the start or the rest of one.
class WatchLine {
 public:
  enum class Lookup : std::uint8_t { found, not_found, expired };
  enum class CloseReason : std::uint8_t { normal, error, idle_timeout };

  struct Store {
    std::string_view key;
    std::string_view status = "stored";
    std::string_view command;
    std::uint32_t ttl;  // In seconds, or 0 if it never expires.
    int socket;
    std::size_t size;
  };
  struct Eviction {
    std::string_view key;
    bool fetched;
    std::int64_t ttl;  // In seconds, or no_expiry.
    std::uint32_t idle_seconds;
    std::size_t size;
  };
  struct Peer {
    std::string_view address;  // HOST:PORT or unix:PATH.
    int socket;
  };

  // Every line but `skipped` starts with this.
  static WatchLine start(std::chrono::system_clock::time_point time, std::uint64_t number);
  static WatchLine item_get(std::string_view key, Lookup lookup, int socket, std::size_t size);
  static WatchLine item_store(const Store& store);
  static WatchLine eviction(const Eviction& eviction);
  static WatchLine deleted(std::string_view key, std::string_view command, std::size_t size);
  // It is `conn_close` if there is a reason, and otherwise `conn_new`.
  static WatchLine connection(const Peer& peer, std::optional<CloseReason> reason);
  static WatchLine skipped(std::uint64_t count);

  // The `cmd` and the `status` of a store's line.
  static std::string_view command_of_store(const Arguments& arguments);
  static std::string_view status_of_store(const Arguments& arguments, Status status);

  [[nodiscard]] std::string_view view() const { return {bytes_.data(), size_}; }

 private:
  WatchLine() = default;  // NOLINT(cppcoreguidelines-pro-type-member-init): only what has been written is read

  WatchLine& add(std::string_view text);
  WatchLine& add(std::string_view name, std::string_view value) { return add(name).add(value); }
  WatchLine& add(std::string_view name, std::int64_t value);
  WatchLine& add_key(std::string_view key);

  std::array<char, 3 * max_key_size + 256> bytes_;  // A key's every byte may be escaped.
  std::size_t size_ = 0;
};

}  // namespace skerry::protocol
