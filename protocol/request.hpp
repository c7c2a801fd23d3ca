// The one model of a request, whichever protocol brought it. It is shaped by the meta protocol, the richest.
//
// Its views point into the input that it was parsed from, or into the parser's Scratch.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "protocol/command.hpp"
#include "protocol/reply.hpp"

namespace skerry::protocol {

inline constexpr std::size_t max_key_size = 250;
inline constexpr std::size_t max_line_size = 2048;
inline constexpr std::size_t max_waiting_key_list = 8192;  // A longer line of the get family is answered as it arrives.
inline constexpr std::size_t max_opaque_size = 32;         // Of the meta flag, with its O.
inline constexpr std::uint64_t max_scan_limit = 10'000;
inline constexpr std::chrono::seconds max_wait = std::chrono::hours(1);

enum class Dialect : std::uint8_t { text, meta, binary };
enum class Mode : std::uint8_t { set, add, replace, append, prepend, increment, decrement };
enum class DumpFormat : std::uint8_t { metadump, mgdump, cachedump };

// What the Store is asked.
struct Arguments {
  std::string_view target = {};  // The other key or prefix; a scan's cursor; what follows a stats group.
  std::string_view value = {};
  std::optional<std::uint64_t> expected_cas = std::nullopt;
  std::optional<std::uint64_t> chosen_cas = std::nullopt;
  std::optional<std::int64_t> exptime = std::nullopt;
  std::optional<std::int64_t> vivify = std::nullopt;  // The exptime of an item made on a miss.
  std::int64_t refresh = 0;                           // Win if it expires before this exptime.
  std::uint64_t number = 0;                           // A delta, limit, level or size; a wait in ms; or WatchKinds.
  std::uint64_t initial = 0;
  std::uint32_t flags = 0;
  std::uint32_t value_size = 0;
  Mode mode = Mode::set;
  bool outdates = false;  // If this store is refused, the key's old value is out of date, and a cache drops it.
  bool contends = false;  // This fetch may win the right to refresh the item.
  bool refresh_sees_touch = false;
  bool invalidate = false;
  bool keep_key = false;
  bool leave_unused = false;   // The read does not count as a use.
  bool value_follows = false;  // It is too large to wait for in a buffer. See Parser::finish_value().
};

// How it is to be answered. None of this reaches the Store.
struct ReplyOptions {
  Dialect dialect = Dialect::text;
  bool quiet = false;
  bool with_value = false;
  bool with_cas = false;
  bool with_key = false;
  bool with_idle = false;
  bool base64 = false;
  bool ends_list = false;        // The last key of a get line.
  bool never_waits : 1 = false;  // For a job. It is one of several keys, or has waited long enough.
  bool closes : 1 = false;       // The input cannot be followed any further.
  Error error = Error::none;     // Of a `reject`.
  DumpFormat format = DumpFormat::metadump;
  std::uint8_t opcode = 0;
  std::uint32_t opaque = 0;
  std::string_view text = {};  // The meta flags; or the detail of a `reject`, or the reply to a `noop`.
};

struct Request {
  Command command = Command::reject;
  std::string_view key = {};
  ReplyOptions options = {};
  Arguments arguments = {};  // A plain get has none, and leaves them as they were.
};

static_assert(sizeof(Request) <= 192, "the parser clears a Request for every line but a get");

// Room for the keys and cursors that one Request has to decode.
using Scratch = std::array<std::array<char, 272>, 2>;

// For parsers: turns a Request into the refusal of itself.
inline void reject(Request& request, Error error, std::string_view detail = {}) {
  request.command = Command::reject;
  request.options.error = error;
  request.options.text = detail;
  // The other protocols answer a malformed request, however quiet it is.
  request.options.quiet = request.options.quiet && request.options.dialect == Dialect::text;
  request.arguments.outdates = false;
}

// Whether the client could fail to learn of an error. Either it waits for no reply, or the key is one of a gat line,
// which has no place for an error.
constexpr bool may_miss_error(const Request& request) {
  const ReplyOptions& options = request.options;
  return options.quiet || (options.dialect == Dialect::text && request.command == Command::fetch && options.with_value);
}

}  // namespace skerry::protocol
