// The classic text protocol, and Skerry's own commands in it.
#pragma once

#include <string_view>

#include "protocol/buffer.hpp"
#include "protocol/parser.hpp"
#include "protocol/reply.hpp"
#include "protocol/request.hpp"

namespace skerry::protocol {

inline constexpr std::string_view bad_format = "CLIENT_ERROR bad command line format";
inline constexpr std::string_view bad_exptime = "CLIENT_ERROR invalid exptime argument";
inline constexpr std::string_view bad_cursor = "CLIENT_ERROR invalid cursor";

inline void reject(Request& request, std::string_view message, Status fault = Status::invalid) {
  request.command = Command::reject;
  request.options.fault = fault;
  request.options.text = message;
}

namespace text {

// Reads any line but a key list, without its ending. True if a data block follows, even that of a `reject`.
bool parse(std::string_view line, Request& request, Scratch& scratch);

// The commands that are for operators rather than for programs. False if `name` is none of them.
bool parse_administration(std::string_view name, std::string_view rest, Request& request);

// The line for an error, in the text and meta protocols alike.
std::string_view error_line(const Request& request, const Reply& reply);

// Any reply but a value.
void encode_line(const Request& request, const Reply& reply, Buffer& out);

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

}  // namespace text
}  // namespace skerry::protocol
