// The classic text protocol, and Skerry's own commands in it.
#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "protocol/buffer.hpp"
#include "protocol/reply.hpp"
#include "protocol/request.hpp"

namespace skerry::protocol::text {

// Command::store has a name for each of its modes.
struct StoreName {
  std::string_view name;
  Mode mode;
  bool with_cas = false;
};

inline constexpr std::array<StoreName, 6> store_names{{{"set", Mode::set},
                                                       {"add", Mode::add},
                                                       {"cas", Mode::set, true},
                                                       {"replace", Mode::replace},
                                                       {"append", Mode::append},
                                                       {"prepend", Mode::prepend}}};

// The second name of Command::adjust.
inline constexpr std::string_view decrement_name = "decr";

// Reads any line but a key list, without its ending. True if a data block follows, even that of a `reject`.
bool parse(std::string_view line, Request& request, Scratch& scratch);

// The line for an error, without its ending, in the text and meta protocols alike.
void append_error(const Request& request, const Reply& reply, Buffer& out);

// Any reply but a value.
void encode_line(const Request& request, const Reply& reply, Buffer& out);

// What encode_line() gives for a store that has succeeded, with no Reply to build.
inline void encode_stored(const ReplyOptions& options, Buffer& out) {
  if (!options.quiet) out.append("STORED\r\n");
}

// The line before a claimed value. Its key was not in the request, and may have come by another protocol.
void encode_claimed(const Reply& reply, Buffer& out);

inline constexpr std::size_t max_value_line = max_key_size + 3 * max_digits + 11;

inline char* put_value_line(char* at, std::string_view key, std::uint32_t flags, std::size_t size,
                            std::optional<std::uint64_t> cas) {
  at = put(put_key(put(at, "VALUE "), key), " ");
  at = put_number(put(put_number(at, flags), " "), size);
  if (cas) at = put_number(put(at, " "), *cas);
  return put(at, "\r\n");
}

}  // namespace skerry::protocol::text
