// Reads binary packets, and judges them as memcached 1.6.45 does.

#include <array>
#include <boost/endian/conversion.hpp>

#include "protocol/binary/binary.hpp"
#include "protocol/binary/forms.hpp"

namespace skerry::protocol::binary {
namespace {

constexpr std::uint32_t max_body_size = std::uint32_t{1} << 30;
constexpr std::uint32_t do_not_vivify = UINT32_MAX;

constexpr std::array<Form, 256> forms_by_opcode = [] {
  std::array<Form, 256> all{};
  all.fill({.command = Command::reject});  // GCC 12 leaves the entries after the last one assigned all zero.
  for (const Form& form : forms) all[static_cast<std::uint8_t>(form.opcode)] = all[quiet_form(form.opcode)] = form;
  return all;
}();

template <class T>
T number_at(std::string_view extras, std::size_t offset) {
  return boost::endian::endian_load<T, sizeof(T), boost::endian::order::big>(
      reinterpret_cast<const unsigned char*>(extras.data() + offset));
}

bool fits(const Form& form, const Header& header, std::size_t value_size) {
  const bool extras_fit =
      header.extras_size == form.extras || (form.command == Command::flush_all && header.extras_size == 0);
  const bool key_fits =
      form.key == Presence::optional || (form.key == Presence::required) == (header.key_size.value() != 0);
  return extras_fit && key_fits && (form.has_value || value_size == 0);
}

void read_extras(std::string_view extras, Arguments& arguments) {
  if (extras.size() == exptime_extras) {
    arguments.exptime = number_at<std::uint32_t>(extras, 0);
  } else if (extras.size() == store_extras) {
    arguments.flags = number_at<std::uint32_t>(extras, 0);
    arguments.exptime = number_at<std::uint32_t>(extras, 4);
    // With a CAS value, set, add and replace are all one command.
    if (arguments.expected_cas) arguments.mode = Mode::set;
  } else if (extras.size() == counter_extras) {
    arguments.number = number_at<std::uint64_t>(extras, 0);
    arguments.initial = number_at<std::uint64_t>(extras, 8);
    if (const auto exptime = number_at<std::uint32_t>(extras, 16); exptime != do_not_vivify) arguments.vivify = exptime;
  }
}

bool reject_and_close(Request& request, Error error) {
  request.arguments = {};
  reject(request, error);
  request.options.closes = true;
  return false;
}

}  // namespace

bool parse(const Header& header, std::string_view head, Request& request) {
  const Form& form = forms_by_opcode[header.opcode];
  request.command = form.command;
  request.options = {.dialect = Dialect::binary,
                     .quiet = header.opcode != static_cast<std::uint8_t>(form.opcode),
                     .with_value = form.with_value,
                     .with_key = form.with_key,
                     .closes = form.command == Command::quit,
                     .opcode = header.opcode,
                     .opaque = header.opaque.value()};
  const std::size_t key_and_extras = header.head_size() - sizeof(Header);
  if (header.body_size.value() < key_and_extras) return reject_and_close(request, Error::unknown_command);
  if (header.body_size.value() > max_body_size || header.key_size.value() > max_key_size) {
    return reject_and_close(request, Error::bad_format);
  }
  const auto value_size = static_cast<std::uint32_t>(header.body_size.value() - key_and_extras);
  if (form.command != Command::reject && !fits(form, header, value_size)) {
    return reject_and_close(request, Error::bad_format);
  }

  request.key = head.substr(sizeof(Header) + header.extras_size);
  if (form.command == Command::get) return false;
  request.arguments = {.value_size = value_size, .mode = form.mode, .outdates = form.opcode == Opcode::set};
  if (form.command == Command::reject) {
    reject(request, Error::unknown_command);
    return true;
  }
  if (header.cas.value() != 0 && form.command != Command::fetch) request.arguments.expected_cas = header.cas.value();
  read_extras(head.substr(sizeof(Header), header.extras_size), request.arguments);
  return form.has_value;
}

}  // namespace skerry::protocol::binary
