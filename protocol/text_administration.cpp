// The text commands that operators and their tools send.

#include "protocol/text.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol::text {
namespace {

void parse_flush_all(Words& words, Request& request) {
  request.command = Command::flush_all;
  if (words.empty() || words.rest() == "noreply") return;
  request.arguments.exptime = exptime_in(words.next());
  if (!request.arguments.exptime) reject(request, bad_exptime);
}

void parse_with_number(Command command, Words& words, Request& request) {
  if (words.empty()) return reject(request, {}, Status::unknown_command);
  const auto number = number_in<std::uint32_t>(words.next());
  if (!number) return reject(request, bad_format);
  request.command = command;
  request.arguments.number = *number;
}

void parse_stats(Words& words, Request& request) {
  request.command = Command::stats;
  request.key = words.next();
  request.arguments.target = words.rest();
}

}  // namespace

bool parse_administration(std::string_view name, std::string_view rest, Request& request) {
  Words words(rest);
  if (name == "flush_all") {
    parse_flush_all(words, request);
  } else if (name == "verbosity") {
    parse_with_number(Command::verbosity, words, request);
  } else if (name == "stats") {
    request.manner.quiet = false;
    parse_stats(words, request);
  } else if (name == "version") {
    request = {.command = Command::version};
  } else if (name == "quit") {
    request = {.command = Command::quit, .manner = {.quiet = true, .closes = true}};
  } else {
    return false;
  }
  return true;
}

}  // namespace skerry::protocol::text
