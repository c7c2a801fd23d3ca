// The binary opcodes.
#pragma once

#include <cstdint>

namespace skerry::protocol::binary {

enum class Opcode : std::uint8_t {
  get = 0x00,
  set = 0x01,
  add = 0x02,
  replace = 0x03,
  remove = 0x04,
  increment = 0x05,
  decrement = 0x06,
  quit = 0x07,
  flush = 0x08,
  noop = 0x0a,
  version = 0x0b,
  get_with_key = 0x0c,
  append = 0x0e,
  prepend = 0x0f,
  stat = 0x10,
  touch = 0x1c,
  gat = 0x1d,
  list_mechanisms = 0x20,
  authenticate = 0x21,
  authenticate_step = 0x22,
  gat_with_key = 0x23,
};

// The form that is silent when all goes as usual, or the same opcode if it has none.
constexpr std::uint8_t quiet_form(Opcode opcode) {
  const auto loud = static_cast<std::uint8_t>(opcode);
  switch (opcode) {
    case Opcode::get: return 0x09;
    case Opcode::append: return 0x19;
    case Opcode::prepend: return 0x1a;
    case Opcode::get_with_key:
    case Opcode::gat:
    case Opcode::gat_with_key: return static_cast<std::uint8_t>(loud + 1);
    default: return opcode <= Opcode::flush ? static_cast<std::uint8_t>(loud + 0x10) : loud;
  }
}

}  // namespace skerry::protocol::binary
