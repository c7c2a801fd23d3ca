// The one model of a request, whichever protocol brought it. It is shaped by the meta protocol, the richest.
//
// Its views point into the input that it was parsed from, or into the parser's Scratch.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "protocol/reply.hpp"

namespace skerry::protocol {

inline constexpr std::size_t max_key_size = 250;
inline constexpr std::size_t max_line_size = 2048;
inline constexpr std::size_t max_waiting_key_list = 8192;  // A longer line of the get family is answered as it arrives.
inline constexpr std::uint64_t max_scan_limit = 10'000;

enum class Dialect : std::uint8_t { text, meta, binary };

enum class Command : std::uint8_t {
  // These name a key.
  get,
  fetch,  // A get that may touch, vivify or win.
  inspect,
  // These name a key and change its item.
  store,
  adjust,
  remove,
  move,
  // These do not, though `key` may hold a prefix or a name.
  reject,  // Was not understood. It is answered with `fault`.
  noop,    // Is answered with `text`.
  claim,
  scan,
  delete_prefix,
  flush_namespace,
  flush_all,
  stats,
  dump,
  version,
  verbosity,
  memory_limit,
  refresh_certificates,
  snapshot,
  shutdown,
  quit,
  list_mechanisms,
  authenticate,
};

constexpr bool names_key(Command command) { return command <= Command::move; }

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
  std::uint64_t number = 0;                           // A delta, a limit, a level or a size.
  std::uint64_t initial = 0;
  std::uint32_t flags = 0;
  std::uint32_t value_size = 0;
  Mode mode = Mode::set;
  DumpFormat format = DumpFormat::metadump;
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
  bool ends_list = false;  // The last key of a get line.
  bool closes = false;     // The input cannot be followed any further.
  Status fault = Status::ok;
  std::uint8_t opcode = 0;
  std::uint32_t opaque = 0;
  std::string_view text = {};  // The meta flags; or the message of a `reject`, or the reply to a `noop`.
};

struct Request {
  Command command = Command::reject;
  std::string_view key = {};
  ReplyOptions options = {};
  Arguments arguments = {};  // A plain get has none, and leaves them as they were.
};

}  // namespace skerry::protocol
