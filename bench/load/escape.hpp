// Makes text from users and servers safe to show.
#pragma once

#include <string>
#include <string_view>

namespace skerry::bench {

// Writes as \xNN each byte of a control code, of a code that reorders text, or of what is not UTF-8.
std::string printable(std::string_view text);

// As printable(), and safe in an HTML element or a quoted attribute.
std::string escape_html(std::string_view text);

}  // namespace skerry::bench
