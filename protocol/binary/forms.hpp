// What each binary opcode means, and what its packets hold. The parser and the request encoder both read this table.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>

#include "protocol/binary/opcode.hpp"
#include "protocol/request.hpp"

namespace skerry::protocol::binary {

// The three layouts of a request's extras are told apart by their sizes.
inline constexpr std::uint8_t exptime_extras = 4;
inline constexpr std::uint8_t store_extras = 8;     // Flags and an exptime.
inline constexpr std::uint8_t counter_extras = 20;  // A delta, an initial value and an exptime.

enum class Presence : std::uint8_t { absent, required, optional };

struct Form {
  Opcode opcode = {};  // Not the quiet one.
  Command command = Command::reject;
  Mode mode = Mode::set;
  std::uint8_t extras = 0;
  Presence key = Presence::absent;
  bool has_value = false;
  // What the reply is to have.
  bool with_value = false;
  bool with_key = false;
};

inline constexpr auto forms = [] {
  const auto keyed = [](Opcode opcode, Command command, std::uint8_t extras = 0, Mode mode = Mode::set) {
    return Form{.opcode = opcode,
                .command = command,
                .mode = mode,
                .extras = extras,
                .key = Presence::required,
                .has_value = command == Command::store || command == Command::authenticate};
  };
  const auto reading = [](Form form, bool with_key) {
    form.with_value = true;
    form.with_key = with_key;
    return form;
  };
  return std::array{reading(keyed(Opcode::get, Command::get), false),
                    reading(keyed(Opcode::get_with_key, Command::get), true),
                    keyed(Opcode::set, Command::store, store_extras),
                    keyed(Opcode::add, Command::store, store_extras, Mode::add),
                    keyed(Opcode::replace, Command::store, store_extras, Mode::replace),
                    keyed(Opcode::append, Command::store, 0, Mode::append),
                    keyed(Opcode::prepend, Command::store, 0, Mode::prepend),
                    keyed(Opcode::remove, Command::remove),
                    keyed(Opcode::increment, Command::adjust, counter_extras, Mode::increment),
                    keyed(Opcode::decrement, Command::adjust, counter_extras, Mode::decrement),
                    keyed(Opcode::touch, Command::fetch, exptime_extras),
                    reading(keyed(Opcode::gat, Command::fetch, exptime_extras), false),
                    reading(keyed(Opcode::gat_with_key, Command::fetch, exptime_extras), true),
                    Form{.opcode = Opcode::noop, .command = Command::noop},
                    Form{.opcode = Opcode::quit, .command = Command::quit},
                    Form{.opcode = Opcode::flush, .command = Command::flush_all, .extras = exptime_extras},
                    Form{.opcode = Opcode::version, .command = Command::version},
                    Form{.opcode = Opcode::stat, .command = Command::stats, .key = Presence::optional},
                    Form{.opcode = Opcode::list_mechanisms, .command = Command::list_mechanisms},
                    keyed(Opcode::authenticate, Command::authenticate),
                    keyed(Opcode::authenticate_step, Command::authenticate)};
}();

constexpr bool agrees_with_forms(Command command) {
  return traits_of(command).in_binary == (std::ranges::count(forms, command, &Form::command) > 0);
}
static_assert(std::ranges::all_of(all_commands, agrees_with_forms));

}  // namespace skerry::protocol::binary
