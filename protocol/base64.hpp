// Base64, for keys and cursors that a text line cannot carry.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string_view>

#include "protocol/buffer.hpp"

namespace skerry::protocol {

void append_base64(Buffer& out, std::string_view bytes);
// Decodes into `room`. None if the text is empty or not base64, or does not fit.
std::optional<std::string_view> decode_base64(std::string_view text, std::span<char> room);

// Whether the text protocol can carry it as a key, and a terminal show it.
bool is_printable_key(std::string_view key);
// As it is if it is printable, or else in base64 and followed by the flag that says so.
void append_any_key(Buffer& out, std::string_view key);

}  // namespace skerry::protocol
