// The client's direction of the wire: turns Requests into bytes, in the dialect that their ReplyOptions names.
//
// Each function returns false, and leaves `out` as it was, for what the dialect cannot carry: a command that it lacks,
// an exptime over 32 bits, or a key that is empty, too long or, on a line, not printable. So no key injects a command.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "protocol/buffer.hpp"
#include "protocol/request.hpp"

namespace skerry::protocol {

// A value is `arguments.value`, whatever `value_size` says. An `authenticate` has the user as its key, and the password
// as its value. A scan's cursor is its bytes, not their base64. A move replaces DST if its mode is `set`.
//
// text    A `fetch` is gat or gats if it is `with_value`, and otherwise touch.
// meta    The flags are `options.text`, such as "f t O7", then those that the other fields call for. A `get` is an mg
//         that asks for the value. Commands with no meta form go as text, and a `noop` is mn.
// binary  The opcode follows from the command, `mode`, `quiet` and `with_key`; `options.opcode` is ignored.
[[nodiscard]] bool encode_request(const Request& request, Buffer& out);

// One text line for many keys: get or gets, or with an exptime gat or gats.
[[nodiscard]] bool encode_key_list(std::span<const std::string_view> keys, bool with_cas,
                                   std::optional<std::int64_t> exptime, Buffer& out);

}  // namespace skerry::protocol
