// A cache inside the process, with no server. Programs need include only this. docs/embedding.md is its guide.
//
//   skerry::storage::Cache cache({.memory = 256 * skerry::storage::mebibyte});
//   cache.set("greeting", "hello", std::chrono::minutes(5));
//   if (const auto entry = cache.get("greeting")) use(entry->value);
//
// Threads: any number may call it at once, and they may come and go. No call may be under way when it is destroyed.
//          It runs one thread of its own, which frees expired items, so the child of a fork() must not use it.
// Calls block until they are done. Each call on one key, and each move and claim, takes effect at one instant.
// Errors: a miss or a lost race is a value. These are thrown, and a call on one key has then changed nothing:
//   std::invalid_argument  A key does not have 1 to max_key_size bytes, or another argument cannot work, as when
//                          it breaks a rule of queues.
//   std::length_error      The item would be larger than Options::max_item_size.
//   Cache::Full            There is no room for the item, and nothing may be evicted to make any. Or a job would
//                          need a new queue, and its namespace has as many as it may.
//   std::bad_alloc         The process's heap is exhausted.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>
#include <vector>

#include "storage/options.hpp"

namespace skerry::storage {

class Clock;

class Cache {
 public:
  // How long an item lives. Any std::chrono duration converts to it, and is rounded up to whole seconds. The clock
  // ticks once a second, so the item may go up to a second sooner than that. Zero or less has expired already.
  using Ttl = std::optional<std::chrono::duration<double>>;

  // A copy of an item.
  struct Entry {
    std::string value;
    std::uint32_t flags = 0;
    std::uint64_t cas = 0;
    std::optional<std::chrono::seconds> ttl = std::nullopt;  // What is left of it. None if the item never expires.
  };

  enum class Status : std::uint8_t {
    done,
    not_found,
    exists,  // The item has changed since its CAS value was read, or the key to move to is taken.
  };
  enum class IfTaken : std::uint8_t { fail, replace };

  struct Claim {
    Status status = Status::not_found;
    std::string key = {};  // The item's new key, if it is done.
    Entry entry = {};
  };

  struct Page {
    std::vector<std::string> keys;
    std::string cursor;  // Empty after the last page.
  };

  struct Stats {
    std::uint64_t items = 0;  // An expired item counts until it has been freed.
    std::uint64_t bytes = 0;  // Of those items, with their keys and headers.
    std::uint64_t hits = 0;   // Of get().
    std::uint64_t misses = 0;
    std::uint64_t evictions = 0;
    std::uint64_t expirations = 0;
  };

  class Full : public std::runtime_error {
   public:
    using std::runtime_error::runtime_error;
  };

  // Options::threads is how many calls may run at once before others wait. It is raised to two for each CPU.
  // With a snapshot file, it starts with that file's items, if there is one, and saves there when it is destroyed.
  // Throws std::invalid_argument for Options that cannot work, and std::runtime_error if it cannot have the memory or
  // use the file. A Cache has no journal, so a namespace may not ask to be durable.
  explicit Cache(const Options& options = {}, const std::string& snapshot_file = {});
  // For tests that move time themselves. The Clock, of storage/clock.hpp, must outlive the Cache.
  Cache(const Options& options, const Clock& clock, const std::string& snapshot_file = {});
  Cache(const Cache&) = delete;
  Cache& operator=(const Cache&) = delete;
  // It cannot report that its save has failed. A program that must know calls save() first.
  ~Cache();

  // On a queue's `take` key, it takes a job. If there is none, it waits for up to QueueOptions::wait.
  [[nodiscard]] std::optional<Entry> get(std::string_view key) const;

  // An item that is stored with no TTL never expires, though it may be evicted.
  void set(std::string_view key, std::string_view value, Ttl ttl = {}, std::uint32_t flags = 0);
  // These say whether they stored: add() needs the key to be free, and the others need it to have an item.
  bool add(std::string_view key, std::string_view value, Ttl ttl = {}, std::uint32_t flags = 0);
  bool replace(std::string_view key, std::string_view value, Ttl ttl = {}, std::uint32_t flags = 0);
  bool append(std::string_view key, std::string_view value);
  bool prepend(std::string_view key, std::string_view value);
  // Stores only if the item still has this CAS value.
  Status compare_and_set(std::string_view key, std::string_view value, std::uint64_t cas, Ttl ttl = {},
                         std::uint32_t flags = 0);

  // The new value, unless there is no such key. The old one must be a decimal number. Increments wrap at 2^64, and
  // decrements stop at 0.
  std::optional<std::uint64_t> increment(std::string_view key, std::uint64_t delta = 1);
  std::optional<std::uint64_t> decrement(std::string_view key, std::uint64_t delta = 1);
  // These say whether the key was there. A touch with std::nullopt makes the item never expire.
  bool touch(std::string_view key, Ttl ttl);
  bool remove(std::string_view key);

  // Gives the item another key, in any namespace. It keeps its TTL.
  Status move(std::string_view from, std::string_view to, IfTaken if_taken = IfTaken::fail);
  // Moves the smallest key that starts with `from_prefix`, which must be in a namespace with an ordered index, to
  // `to_prefix` plus the rest of that key. The item keeps its TTL unless another is given.
  Claim claim(std::string_view from_prefix, std::string_view to_prefix, Ttl ttl = {});

  // The keys with a prefix, each namespace's in byte order if its index is ordered. To go on, pass the last Page's
  // cursor. A key that stays throughout is listed exactly once.
  [[nodiscard]] Page scan(std::string_view prefix, std::string_view cursor = {}, std::size_t limit = SIZE_MAX) const;
  // Returns how many it removed. It passes a kept namespace by, unless the prefix starts with `NAME:`.
  std::uint64_t delete_prefix(std::string_view prefix);
  // Empties every namespace that is not kept.
  void flush_all();
  void flush_namespace(std::string_view name);

  [[nodiscard]] Stats stats() const;
  [[nodiscard]] Stats stats(std::string_view namespace_name) const;
  // The bytes of Options::memory that items and indexes take now.
  [[nodiscard]] std::size_t memory_in_use() const;

  // Replaces the snapshot file while other calls go on. Throws std::runtime_error if that fails, which leaves the file
  // as it was, and std::logic_error if the Cache has no file.
  void save();

 private:
  class Parts;

  std::unique_ptr<Parts> parts_;
};

}  // namespace skerry::storage
