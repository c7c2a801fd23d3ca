// The client's direction of the wire: turns a server's bytes into one ReplyPart at a time.
//
// It has no socket, keeps no state and allocates nothing: the caller offers again whatever was not consumed.
// Any input is safe. A line may have max_line_size bytes with its ending, and a value max_reply_value_size.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

#include "protocol/reply.hpp"
#include "protocol/request.hpp"

namespace skerry::protocol {

inline constexpr std::size_t max_reply_value_size = std::size_t{1} << 30;  // The largest -I.

// A whole reply, or one entry of a reply that is a list. Its views point into the input.
struct ReplyPart {
  enum class Kind : std::uint8_t {
    value,    // VALUE, VA, or a binary hit: `value`, and what came of `key`, `flags`, `cas` and `ttl`.
    status,   // STORED, NOT_FOUND, HD, EN, a binary miss and the like. DELETED may bring a `number`.
    number,   // A counter, in `number`. In the meta protocol it is a `value`.
    stat,     // STAT, or an ITEM or a PREFIX of the dumps that `stats` has: `key` and `value`.
    key,      // Of a scan: `key`.
    end,      // END, MN, a binary noop or the end of binary stats. After NEXT, `value` is the cursor, in base64.
    version,  // In `value`.
    error,    // is_error(status), and `text` is the message.
  };

  Kind kind = Kind::status;
  // As the wire has it: EXISTS and EX are `cas_mismatch` even for a move, NOT_STORED and NS always `not_stored`.
  // An error with no Status of its own is `invalid`.
  Status status = Status::ok;
  bool base64 = false;  // `key` is still in base64.
  std::uint8_t opcode = 0;
  std::uint32_t opaque = 0;  // Binary; or meta's O, if that is a number.
  std::uint32_t flags = 0;
  std::uint64_t cas = 0;
  std::uint64_t number = 0;
  std::int64_t ttl = no_expiry;
  std::string_view key = {};
  std::string_view value = {};
  std::string_view text = {};  // The whole line, without its ending; or the message of a binary error.
};

struct ParsedReply {
  enum class Outcome : std::uint8_t { complete, incomplete, malformed };

  Outcome outcome = Outcome::incomplete;  // After `malformed`, the stream cannot be followed any further.
  std::size_t consumed = 0;               // 0 unless it is complete.
};

// Text and meta replies are read alike, as they share a connection. `part` means nothing unless it is complete.
ParsedReply parse_reply(Dialect dialect, std::string_view input, ReplyPart& part);

}  // namespace skerry::protocol
