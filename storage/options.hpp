// What a Store is told when it is made.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "storage/durability.hpp"
#include "storage/index/kinds.hpp"
#include "storage/memory/geometry.hpp"

namespace skerry::storage {

inline constexpr std::size_t mebibyte = std::size_t{1} << 20;
inline constexpr std::size_t max_memory = mebibyte << 22;
inline constexpr std::size_t max_key_size = 250;
inline constexpr std::size_t least_max_item_size = 1024;
inline constexpr std::size_t most_max_item_size = 1024 * mebibyte;
inline constexpr std::size_t max_threads = 1024;
inline constexpr std::size_t max_namespaces = 1024;
inline constexpr std::size_t max_namespace_name = 64;
inline constexpr std::size_t min_quota = mebibyte;  // Also the least that the quotas must leave for the rest.
inline constexpr std::size_t max_flash_files = 16;
inline constexpr std::uint64_t min_flash_file_size = 64 * page_size;
inline constexpr std::string_view default_namespace = "default";

inline bool is_valid_key(std::string_view key) { return !key.empty() && key.size() <= max_key_size; }
// Of 1 to max_namespace_name letters, digits, dots, dashes and underscores.
bool is_valid_namespace_name(std::string_view name);

inline constexpr std::chrono::seconds max_lease = std::chrono::days(30);
inline constexpr std::chrono::seconds max_backoff = std::chrono::hours(1);
inline constexpr std::chrono::seconds max_wait = std::chrono::hours(1);

struct QueueOptions {
  std::chrono::seconds lease{30};
  std::uint32_t tries = 0;            // A job that has been taken so often is dead when it returns. 0 is no limit.
  std::chrono::seconds backoff{0};    // How long a job is delayed when it first returns. It doubles each time.
  std::chrono::milliseconds wait{0};  // How long the server holds a take that finds no job.

  bool operator==(const QueueOptions&) const = default;
};

struct NamespaceOptions {
  // What a Journal gives it, if the Store has one.
  [[nodiscard]] Durability durability() const {
    return evict ? Durability::none : durable.value_or(Durability::written);
  }

  std::string name;
  IndexKind index = IndexKind::clht_lf;
  std::optional<std::size_t> quota = std::nullopt;   // Bytes out of Options::memory: both a cap and a guarantee.
  bool evict = true;                                 // False makes it kept, and needs a quota.
  std::optional<Durability> durable = std::nullopt;  // Only for a kept one.
  std::optional<QueueOptions> queue = std::nullopt;  // It must be kept, and on IndexKind::bst.
  bool flash = true;                                 // False keeps it off the flash tier.
};

struct Options {
  std::size_t memory = 64 * mebibyte;  // For items and indexes together.
  std::size_t memory_ceiling = 0;      // How far Store::set_memory() may raise it. Costs nothing until then.
  std::size_t max_item_size = mebibyte;
  bool evict = true;
  bool cas = true;          // False gives every item the CAS value 0.
  std::size_t threads = 1;  // How many Accessors there may be.
  IndexKind index = IndexKind::clht_lf;
  std::vector<NamespaceOptions> namespaces = {};     // Beside the default one.
  std::optional<std::uint64_t> seed = std::nullopt;  // For the hash. Random unless given.
  bool sizing = false;  // Estimates the hit ratio at other sizes of memory: see Store::estimate().
  bool flash = false;   // Prepares for a flash::Tier, which counts as one more thread.

  // Counts memcached's overhead rather than Skerry's, so that -I accepts and refuses the very same items.
  [[nodiscard]] bool fits(std::size_t key_size, std::uint32_t flags, std::size_t value_size) const {
    constexpr std::size_t memcached_overhead = 59;
    return memcached_overhead + key_size + (flags != 0 ? sizeof flags : 0) + value_size <= max_item_size;
  }

  [[nodiscard]] std::size_t quotas() const {
    std::size_t total = 0;
    for (const NamespaceOptions& name : namespaces) total += name.quota.value_or(0);
    return total;
  }
};

// Throws std::invalid_argument, naming the field, unless a Store can keep its promises with these.
void check(const Options& options);

}  // namespace skerry::storage
