// The table of commands. The parsers, the encoders, the dispatcher and the client all read a command's traits here.
//
// To add a command, name it in Command, describe() it, and give it a case in Dispatcher::carry_out(). The compiler
// points out either step if it is forgotten. The order of the commands means nothing.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>

namespace skerry::protocol {

enum class Command : std::uint8_t {
  get,
  fetch,  // A get that may touch, vivify or win.
  inspect,
  store,
  adjust,
  remove,
  move,
  claim,
  scan,
  delete_prefix,
  flush_namespace,
  flush_all,
  stats,
  dump,
  watch,
  version,
  verbosity,
  memory_limit,
  flash_item_size,
  flash_item_age,
  refresh_certificates,
  snapshot,
  shutdown,
  quit,
  list_mechanisms,
  authenticate,
  noop,    // Is answered with ReplyOptions::text.
  reject,  // Was not understood. It is answered with ReplyOptions::error.
};

// What follows a command's name in the text protocol. The parser reads each of these and the request encoder writes it.
enum class Syntax : std::uint8_t {
  none,        // No line begins with the command's name.
  key_list,    // KEY...
  store,       // KEY FLAGS EXPTIME SIZE [CAS] [noreply], and then the value.
  key,         // KEY [noreply]
  delta,       // KEY DELTA [noreply]
  touch,       // KEY EXPTIME [noreply]
  move,        // KEY KEY [replace] [noreply]
  claim,       // PREFIX PREFIX [EXPTIME] [wait=SECONDS]
  scan,        // PREFIX LIMIT [CURSOR]
  prefix,      // PREFIX [noreply]
  name,        // NAME [noreply]
  delay,       // [EXPTIME] [noreply]
  number,      // NUMBER [noreply]
  stats,       // [GROUP...]
  watch,       // [KIND...] [prefix=PREFIX]
  shutdown,    // [graceful]
  nothing,     // Any word is an error.
  ignored,     // Every word is ignored.
  noreply,     // Every word is ignored, except for a final noreply.
  quit,        // Every word is ignored, and the connection closes with no reply.
  credentials  // A `set` whose value is USER PASSWORD.
};

// What a reply carries when the command succeeds, apart from any item.
enum class Payload : std::uint8_t { none, number, text };

// What a client needs to run a command. All but `none` include a login, on a server that asks for one.
enum class Right : std::uint8_t { none, login, flush, dump, watch, shutdown };

// The column of `stats detail dump` that counts a command.
enum class PrefixCount : std::uint8_t { none, get, set, remove };

struct CommandTraits {
  std::string_view name = {};
  // Its forms in the three protocols.
  Syntax syntax = Syntax::none;
  char meta_letter = 0;    // The letter after the `m`, or 0 if it has no meta form.
  bool in_binary = false;  // binary/forms.hpp has the details.
  // What it does.
  bool keyed = false;    // Request::key is an item's key. Otherwise it may hold a prefix or a name.
  bool mutates = false;  // Its purpose is to change items.
  Right right = Right::login;
  PrefixCount counts_as = PrefixCount::none;
  // Its reply on success: these words in the text protocol, and then the payload.
  std::string_view success = "OK";
  Payload payload = Payload::none;
};

// clang-format off
constexpr CommandTraits describe(Command command) {
  switch (command) {
    case Command::get:
      return {.name = "get", .syntax = Syntax::key_list, .in_binary = true, .keyed = true,
              .counts_as = PrefixCount::get};
    case Command::fetch:
      return {.name = "touch", .syntax = Syntax::touch, .meta_letter = 'g', .in_binary = true, .keyed = true,
              .counts_as = PrefixCount::get, .success = "TOUCHED"};
    case Command::inspect:
      return {.name = "inspect", .meta_letter = 'e', .keyed = true};
    case Command::store:
      return {.name = "set", .syntax = Syntax::store, .meta_letter = 's', .in_binary = true, .keyed = true,
              .mutates = true, .counts_as = PrefixCount::set, .success = "STORED"};
    case Command::adjust:
      return {.name = "incr", .syntax = Syntax::delta, .meta_letter = 'a', .in_binary = true, .keyed = true,
              .mutates = true, .success = "", .payload = Payload::number};
    case Command::remove:
      return {.name = "delete", .syntax = Syntax::key, .meta_letter = 'd', .in_binary = true, .keyed = true,
              .mutates = true, .counts_as = PrefixCount::remove, .success = "DELETED"};
    case Command::move:
      return {.name = "move", .syntax = Syntax::move, .meta_letter = 'v', .keyed = true, .mutates = true,
              .success = "MOVED"};
    case Command::claim:
      return {.name = "claim", .syntax = Syntax::claim, .mutates = true};
    case Command::scan:
      return {.name = "scan", .syntax = Syntax::scan, .right = Right::dump};
    case Command::delete_prefix:
      return {.name = "delete_prefix", .syntax = Syntax::prefix, .mutates = true, .right = Right::flush,
              .success = "DELETED ", .payload = Payload::number};
    case Command::flush_namespace:
      return {.name = "flush_namespace", .syntax = Syntax::name, .mutates = true, .right = Right::flush};
    case Command::flush_all:
      return {.name = "flush_all", .syntax = Syntax::delay, .in_binary = true, .mutates = true, .right = Right::flush};
    case Command::stats:
      return {.name = "stats", .syntax = Syntax::stats, .in_binary = true};
    case Command::dump:  // It arrives as a form of `stats` or of `lru_crawler`.
      return {.name = "dump", .right = Right::dump};
    case Command::watch:
      return {.name = "watch", .syntax = Syntax::watch, .right = Right::watch};
    case Command::version:
      return {.name = "version", .syntax = Syntax::ignored, .in_binary = true, .right = Right::none,
              .success = "VERSION ", .payload = Payload::text};
    case Command::verbosity:
      return {.name = "verbosity", .syntax = Syntax::number};
    case Command::memory_limit:
      return {.name = "cache_memlimit", .syntax = Syntax::number};
    case Command::flash_item_size:  // These two arrive as forms of `extstore`.
      return {.name = "flash_item_size"};
    case Command::flash_item_age:
      return {.name = "flash_item_age"};
    case Command::refresh_certificates:
      return {.name = "refresh_certs", .syntax = Syntax::noreply};
    case Command::snapshot:
      return {.name = "snapshot", .syntax = Syntax::nothing};
    case Command::shutdown:
      return {.name = "shutdown", .syntax = Syntax::shutdown, .right = Right::shutdown};
    case Command::quit:
      return {.name = "quit", .syntax = Syntax::quit, .in_binary = true};
    case Command::list_mechanisms:
      return {.name = "list_mechanisms", .in_binary = true, .right = Right::none};
    case Command::authenticate:
      return {.name = "authenticate", .syntax = Syntax::credentials, .in_binary = true, .right = Right::none,
              .success = "STORED"};
    case Command::noop:
      return {.name = "mn", .syntax = Syntax::ignored, .meta_letter = 'n', .in_binary = true};
    case Command::reject:
      return {.name = "reject"};
  }
  return {};
}
// clang-format on

inline constexpr std::size_t command_count = [] {
  std::size_t count = 0;
  while (!describe(static_cast<Command>(count)).name.empty()) ++count;
  return count;
}();

inline constexpr auto all_commands = [] {
  std::array<Command, command_count> commands{};
  for (std::size_t index = 0; index < command_count; ++index) commands[index] = static_cast<Command>(index);
  return commands;
}();

inline constexpr auto command_table = [] {
  std::array<CommandTraits, command_count> table{};
  for (const Command command : all_commands) table[static_cast<std::size_t>(command)] = describe(command);
  return table;
}();

constexpr const CommandTraits& traits_of(Command command) { return command_table[static_cast<std::size_t>(command)]; }

}  // namespace skerry::protocol
