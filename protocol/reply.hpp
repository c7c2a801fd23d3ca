// The one model of a reply. Wording and silence belong to the encoders.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace skerry::protocol {

enum class Status : std::uint8_t {
  ok,
  absent,
  present,
  cas_mismatch,
  not_stored,
  // The rest are errors.
  not_a_number,
  too_large,
  no_memory,
  unknown_command,
  invalid,  // This and those below come with a message.
  forbidden,
};

constexpr bool is_error(Status status) { return status >= Status::not_a_number; }

inline constexpr std::int64_t no_expiry = -1;

struct Reply {
  Status status = Status::ok;
  std::string_view text = {};  // A whole line of the text protocol; or the version, or the key that was claimed.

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

// For a request of any kind that the heap had no room for.
inline constexpr Reply heap_exhausted{.status = Status::no_memory, .text = "SERVER_ERROR out of memory"};

}  // namespace skerry::protocol
