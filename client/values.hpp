// What commands take and give.
#pragma once

#include <chrono>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "client/error.hpp"

namespace skerry::client {

class Expiry {
 public:
  static Expiry never() { return Expiry(0); }
  static Expiry at(std::chrono::system_clock::time_point time) {
    const std::chrono::seconds unix_time = std::chrono::ceil<std::chrono::seconds>(time.time_since_epoch());
    return Expiry(unix_time > longest_ttl ? unix_time.count() : past);
  }
  // Zero or less is already past.
  static Expiry after(std::chrono::seconds ttl) {
    if (ttl.count() <= 0) return Expiry(past);
    if (ttl <= longest_ttl || ttl.count() > INT32_MAX) return Expiry(ttl.count());
    return at(std::chrono::system_clock::now() + ttl);
  }

  // As the protocol writes it.
  [[nodiscard]] std::int64_t exptime() const { return exptime_; }

 private:
  static constexpr std::chrono::days longest_ttl{30};  // A server takes any more for Unix time.
  static constexpr std::int64_t past = -1;

  explicit Expiry(std::int64_t exptime) : exptime_(exptime) {}

  std::int64_t exptime_;
};

// What is stored beside a value.
struct Attributes {
  Expiry expiry = Expiry::never();
  std::uint32_t flags = 0;
};

struct Item {
  std::string key;
  std::string value;
  std::uint32_t flags = 0;
  std::uint64_t cas = 0;
};

enum class IfTaken : std::uint8_t { fail, replace };

enum class Outcome : std::uint8_t {
  done,
  not_found,
  exists,      // The item has changed since its CAS value was read, or the key to move to is taken.
  not_stored,  // The condition of an add, replace, append or prepend did not hold.
  failed,      // Only in a batch: see Result::error.
};

struct Result {
  Outcome outcome = Outcome::done;
  std::optional<Item> item = std::nullopt;  // What was read or claimed.
  std::uint64_t number = 0;                 // A counter's new value.
  std::optional<Error> error = std::nullopt;
};

// What get_many() throws if it could not read some keys: the first failure, and what became of every key.
class PartialError : public Error {
 public:
  PartialError(const Error& first, std::vector<Result> results)
      : Error(first), results_(std::make_shared<const std::vector<Result>>(std::move(results))) {}

  [[nodiscard]] const std::vector<Result>& results() const { return *results_; }

 private:
  std::shared_ptr<const std::vector<Result>> results_;  // Shared, so that copying it cannot throw.
};

struct Page {
  std::vector<std::string> keys;  // It may be empty though more follow.
  std::string cursor;             // Empty after the last page.
};

// What scan() throws if one of several nodes fails. Repeat the call to try that node again, or go on without it.
class ScanError : public Error {
 public:
  ScanError(const Error& cause, std::string next_cursor)
      : Error(cause), next_cursor_(std::make_shared<const std::string>(std::move(next_cursor))) {}

  // The start of the next node. Empty if the one that failed was the last.
  [[nodiscard]] const std::string& next_cursor() const { return *next_cursor_; }

 private:
  std::shared_ptr<const std::string> next_cursor_;  // Shared, so that copying it cannot throw.
};

using Stats = std::map<std::string, std::string, std::less<>>;

struct NodeStats {
  std::string node;  // Its name.
  Stats stats;       // Empty if it has failed.
  std::optional<Error> error = std::nullopt;
};

}  // namespace skerry::client
