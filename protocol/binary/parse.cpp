// Reads binary packets, and judges them as memcached 1.6.45 does.

#include <array>
#include <boost/endian/conversion.hpp>

#include "protocol/binary/binary.hpp"
#include "protocol/binary/opcode.hpp"
#include "protocol/text/text.hpp"

namespace skerry::protocol::binary {
namespace {

constexpr std::uint32_t max_body_size = std::uint32_t{1} << 30;
constexpr std::uint32_t do_not_vivify = UINT32_MAX;

enum class Part : std::uint8_t { absent, required, optional };

// What an opcode means, and what its packets hold.
struct Shape {
  Command command = Command::reject;
  Mode mode = Mode::set;
  std::uint8_t extras = 0;
  Part key = Part::absent;
  bool has_value = false;
  bool quiet = false;
  bool with_value = false;
  bool with_key = false;
};

constexpr std::array<Shape, 256> shapes = [] {
  std::array<Shape, 256> all{};
  all.fill({.command = Command::reject});  // GCC 12 leaves the entries after the last one assigned all zero.
  const auto define = [&](Opcode opcode, Shape shape) {
    all[quiet_form(opcode)] = shape;
    all[quiet_form(opcode)].quiet = true;
    all[static_cast<std::uint8_t>(opcode)] = shape;  // Last, as it may have no quiet form.
  };
  const auto read = [](Command command, std::uint8_t extras, bool with_key) {
    return Shape{.command = command, .extras = extras, .key = Part::required, .with_value = true, .with_key = with_key};
  };
  const auto store = [](Mode mode, std::uint8_t extras) {
    return Shape{.command = Command::store, .mode = mode, .extras = extras, .key = Part::required, .has_value = true};
  };
  const auto adjust = [](Mode mode) {
    return Shape{.command = Command::adjust, .mode = mode, .extras = 20, .key = Part::required};
  };
  define(Opcode::get, read(Command::get, 0, false));
  define(Opcode::get_with_key, read(Command::get, 0, true));
  define(Opcode::gat, read(Command::fetch, 4, false));
  define(Opcode::gat_with_key, read(Command::fetch, 4, true));
  define(Opcode::touch, {.command = Command::fetch, .extras = 4, .key = Part::required});
  define(Opcode::set, store(Mode::set, 8));
  define(Opcode::add, store(Mode::add, 8));
  define(Opcode::replace, store(Mode::replace, 8));
  define(Opcode::append, store(Mode::append, 0));
  define(Opcode::prepend, store(Mode::prepend, 0));
  define(Opcode::remove, {.command = Command::remove, .key = Part::required});
  define(Opcode::increment, adjust(Mode::increment));
  define(Opcode::decrement, adjust(Mode::decrement));
  define(Opcode::quit, {.command = Command::quit});
  define(Opcode::flush, {.command = Command::flush_all, .extras = 4});
  define(Opcode::noop, {.command = Command::noop});
  define(Opcode::version, {.command = Command::version});
  define(Opcode::stat, {.command = Command::stats, .key = Part::optional});
  define(Opcode::list_mechanisms, {.command = Command::list_mechanisms});
  for (const Opcode opcode : {Opcode::authenticate, Opcode::authenticate_step}) {
    define(opcode, {.command = Command::authenticate, .key = Part::required, .has_value = true});
  }
  return all;
}();

template <class T>
T number_at(std::string_view extras, std::size_t offset) {
  return boost::endian::endian_load<T, sizeof(T), boost::endian::order::big>(
      reinterpret_cast<const unsigned char*>(extras.data() + offset));
}

bool fits(const Shape& shape, const Header& header, std::size_t value_size) {
  const bool extras_fit =
      header.extras_size == shape.extras || (shape.command == Command::flush_all && header.extras_size == 0);
  const bool key_fits = shape.key == Part::optional || (shape.key == Part::required) == (header.key_size.value() != 0);
  return extras_fit && key_fits && (shape.has_value || value_size == 0);
}

void read_extras(std::string_view extras, Arguments& arguments) {
  if (extras.size() == 4) {
    arguments.exptime = number_at<std::uint32_t>(extras, 0);
  } else if (extras.size() == 8) {
    arguments.flags = number_at<std::uint32_t>(extras, 0);
    arguments.exptime = number_at<std::uint32_t>(extras, 4);
    // With a CAS value, set, add and replace are all one command.
    if (arguments.expected_cas) arguments.mode = Mode::set;
  } else if (extras.size() == 20) {
    arguments.number = number_at<std::uint64_t>(extras, 0);
    arguments.initial = number_at<std::uint64_t>(extras, 8);
    if (const auto exptime = number_at<std::uint32_t>(extras, 16); exptime != do_not_vivify) arguments.vivify = exptime;
  }
}

bool reject_and_close(Request& request, Status fault) {
  request.arguments = {};
  reject(request, {}, fault);
  request.options.closes = true;
  return false;
}

}  // namespace

bool parse(const Header& header, std::string_view head, Request& request) {
  const Shape& shape = shapes[header.opcode];
  request.command = shape.command;
  request.options = {.dialect = Dialect::binary,
                     .quiet = shape.quiet,
                     .with_value = shape.with_value,
                     .with_key = shape.with_key,
                     .closes = shape.command == Command::quit,
                     .opcode = header.opcode,
                     .opaque = header.opaque.value()};
  const std::size_t key_and_extras = header.head_size() - sizeof(Header);
  if (header.body_size.value() < key_and_extras) return reject_and_close(request, Status::unknown_command);
  if (header.body_size.value() > max_body_size || header.key_size.value() > max_key_size) {
    return reject_and_close(request, Status::invalid);
  }
  const auto value_size = static_cast<std::uint32_t>(header.body_size.value() - key_and_extras);
  if (shape.command != Command::reject && !fits(shape, header, value_size)) {
    return reject_and_close(request, Status::invalid);
  }

  request.key = head.substr(sizeof(Header) + header.extras_size);
  if (shape.command == Command::get) return false;
  request.arguments = {.value_size = value_size, .mode = shape.mode};
  if (shape.command == Command::reject) {
    reject(request, {}, Status::unknown_command);
    return true;
  }
  if (header.cas.value() != 0 && shape.command != Command::fetch) request.arguments.expected_cas = header.cas.value();
  read_extras(head.substr(sizeof(Header), header.extras_size), request.arguments);
  return shape.has_value;
}

}  // namespace skerry::protocol::binary
