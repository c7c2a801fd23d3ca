// The one model of a reply. Wording and silence belong to the encoders.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "protocol/error.hpp"

namespace skerry::protocol {

enum class Status : std::uint8_t {
  ok,
  absent,
  present,
  cas_mismatch,
  not_stored,
  not_a_number,
  too_large,
  no_memory,
  unknown_command,
  invalid,    // Reply::error says why.
  forbidden,  // Likewise.
};

// The other statuses are what a command may find in the usual course of things.
constexpr bool is_error(Status status) {
  return status != Status::ok && status != Status::absent && status != Status::present &&
         status != Status::cas_mismatch && status != Status::not_stored;
}

inline constexpr std::int64_t no_expiry = -1;

struct Reply {
  Status status = Status::ok;
  Error error = Error::none;
  std::string_view text = {};  // The detail of an error, the version, or the key that was claimed.

  // Of the item read or written.
  std::size_t size = 0;
  std::uint64_t cas = 0;
  std::uint32_t flags = 0;
  std::int64_t ttl = no_expiry;
  std::int64_t earlier_ttl = no_expiry;  // Before this request touched it.
  std::uint32_t idle = 0;                // Seconds.
  bool created = false;
  bool fetched = false;
  bool stale = false;
  bool won = false;
  bool lost = false;  // Another client has won it.

  std::uint64_t number = 0;  // A counter's value, a count, or the bytes that an item takes.
};

// All that the reply to a plain `get` needs.
struct Hit {
  std::string_view value;
  std::uint64_t cas;
  std::uint32_t flags;
};

constexpr Status status_of(Error error) {
  if (error == Error::unknown_command) return Status::unknown_command;
  if (error == Error::heap_exhausted) return Status::no_memory;
  const bool forbids = error == Error::unauthenticated || error == Error::login_failed || error == Error::not_allowed;
  return forbids ? Status::forbidden : Status::invalid;
}

constexpr Reply error_reply(Error error, std::string_view detail = {}) {
  return {.status = status_of(error), .error = error, .text = detail};
}

// For a request of any kind that the heap had no room for.
inline constexpr Reply heap_exhausted = error_reply(Error::heap_exhausted);

}  // namespace skerry::protocol
