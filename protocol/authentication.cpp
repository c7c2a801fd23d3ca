// All that a client can ask before it has authenticated. No other Request is ever made for it.

#include "protocol/binary/binary.hpp"
#include "protocol/parser.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol {
namespace {

constexpr std::size_t max_token_size = 16384;

// The user goes in the key, and the password in the value.
bool split_credentials(std::string_view token, char separator, Request& request) {
  const std::size_t at = token.find(separator);
  if (at == std::string_view::npos) return false;
  request.command = Command::authenticate;
  request.key = token.substr(0, at);
  request.arguments.value = token.substr(at + 1);
  return true;
}

}  // namespace

// `set KEY FLAGS EXPTIME SIZE`, with "USER PASSWORD" as the value.
Parsed Parser::parse_text_login(std::string_view input, Request& request) {
  const std::size_t end = input.substr(0, max_line_size).find('\n');
  if (end == std::string_view::npos && input.size() < max_line_size) return {};
  request = {};
  if (end == std::string_view::npos) return hang_up(request);

  Words words(input.substr(0, end - (input.substr(0, end).ends_with('\r') ? 1 : 0)));
  const bool is_set = words.next() == "set";
  for (int ignored = 0; ignored < 3; ++ignored) words.next();
  const auto size = number_in<std::uint32_t>(words.next());
  if (!is_set || !size || *size > max_token_size) {
    reject(request, is_set && size ? Error::credentials_too_long : Error::unauthenticated);
    return {.consumed = end + 1, .complete = true};
  }

  const std::string_view block = input.substr(end + 1, *size + 2);
  if (block.size() < *size + 2) return {};
  if (!block.ends_with("\r\n")) {
    reject(request, Error::credentials_unterminated);
  } else if (!split_credentials(block.substr(0, *size), ' ', request)) {
    reject(request, Error::bad_credentials_format);
  }
  return {.consumed = end + 1 + block.size(), .complete = true};
}

bool Parser::screen_packet(const Rules& rules, Request& request) const {
  const bool is_sasl = request.command == Command::authenticate || request.command == Command::list_mechanisms;
  if (is_sasl && !rules.needs_login) {
    reject(request, Error::unknown_command);
    return true;
  }
  const bool harmless =
      traits_of(request.command).right == Right::none && request.arguments.value_size <= max_token_size;
  if (harmless || (admitted_ && !is_sasl) || !rules.needs_login) return true;
  reject(request, Error::unauthenticated);
  request.options.closes = true;
  return false;
}

// PLAIN is an identity to act as, which is ignored, then the user and the password, with NUL between.
void Parser::read_sasl(Request& request) {
  const std::string_view token = request.arguments.value;
  const std::size_t start = token.find('\0');
  if (request.key != "PLAIN" || start == std::string_view::npos ||
      !split_credentials(token.substr(start + 1), '\0', request)) {
    request.key = request.arguments.value = {};  // No user has an empty name.
  }
}

}  // namespace skerry::protocol
