#include "protocol/reply_parser.hpp"

#include <algorithm>
#include <array>
#include <boost/endian/conversion.hpp>
#include <utility>

#include "protocol/binary/binary.hpp"
#include "protocol/binary/opcode.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol {
namespace {

using Kind = ReplyPart::Kind;

constexpr ParsedReply incomplete{};
constexpr ParsedReply malformed{.outcome = ParsedReply::Outcome::malformed};
constexpr ParsedReply complete(std::size_t consumed) { return {ParsedReply::Outcome::complete, consumed}; }

using Meaning = std::pair<std::string_view, Status>;

constexpr std::array<Meaning, 13> status_words{{{"STORED", Status::ok},
                                                {"HD", Status::ok},
                                                {"EN", Status::absent},
                                                {"NF", Status::absent},
                                                {"NS", Status::not_stored},
                                                {"EX", Status::cas_mismatch},
                                                {"DELETED", Status::ok},
                                                {"TOUCHED", Status::ok},
                                                {"MOVED", Status::ok},
                                                {"NOT_FOUND", Status::absent},
                                                {"NOT_STORED", Status::not_stored},
                                                {"EXISTS", Status::cas_mismatch},
                                                {"OK", Status::ok}}};

// By how they begin. The first that matches counts.
constexpr std::array<Meaning, 9> error_lines{{{"SERVER_ERROR object too large", Status::too_large},
                                              {"SERVER_ERROR out of memory", Status::no_memory},
                                              {"SERVER_ERROR", Status::invalid},
                                              {"CLIENT_ERROR cannot increment or decrement", Status::not_a_number},
                                              {"CLIENT_ERROR unauthenticated", Status::forbidden},
                                              {"CLIENT_ERROR auth", Status::forbidden},
                                              {"CLIENT_ERROR bad authentication", Status::forbidden},
                                              {"CLIENT_ERROR", Status::invalid},
                                              {"ERROR", Status::unknown_command}}};

bool read_meta_flags(Words& words, ReplyPart& part) {
  bool valid = true;
  while (valid && !words.empty()) {
    const std::string_view word = words.next();
    const std::string_view token = word.substr(1);
    switch (word[0]) {
      case 'c': valid = read_number(token, part.cas); break;
      case 'f': valid = read_number(token, part.flags); break;
      case 't': valid = read_number(token, part.ttl); break;
      case 'O': read_number(token, part.opaque); break;
      case 'k': part.key = token; break;
      case 'b': part.base64 = true; break;
      default: break;
    }
  }
  return valid;
}

ParsedReply attach_value(std::string_view input, std::size_t line_size, std::size_t size, ReplyPart& part) {
  if (size > max_reply_value_size) return malformed;
  if (input.size() < line_size + size + 2) return incomplete;
  part.kind = Kind::value;
  part.value = input.substr(line_size, size);
  return input.substr(line_size + size, 2) == "\r\n" ? complete(line_size + size + 2) : malformed;
}

bool read_error(ReplyPart& part) {
  const auto* error =
      std::ranges::find_if(error_lines, [&](const Meaning& known) { return part.text.starts_with(known.first); });
  if (error == error_lines.end()) return false;
  part.kind = Kind::error;
  part.status = error->second;
  return true;
}

// A line that no value follows.
bool read_line(std::string_view name, Words& words, ReplyPart& part) {
  if (name == "END" || name == "MN" || name == "NEXT") {
    part.kind = Kind::end;
    part.value = words.next();
    return words.empty() && part.value.empty() == (name != "NEXT");
  }
  if (const auto* word = std::ranges::find(status_words, name, &Meaning::first); word != status_words.end()) {
    part.status = word->second;
    if (name == "DELETED" && !words.empty()) return read_number(words.rest(), part.number);
    return name.size() == 2 && name != "OK" ? read_meta_flags(words, part) : words.empty();
  }
  if (name == "STAT" || name == "ITEM" || name == "PREFIX" || name == "ME") {
    part.kind = name == "ME" ? Kind::status : Kind::stat;
    part.key = words.next();
    part.value = words.rest();
    return !part.key.empty();
  }
  if (name == "KEY") {
    part.kind = Kind::key;
    part.key = words.next();
    part.base64 = words.rest() == "b";
    return !part.key.empty() && (part.base64 || words.empty());
  }
  if (name == "VERSION") {
    part.kind = Kind::version;
    part.value = words.rest();
    return true;
  }
  if (read_number(name, part.number)) {
    part.kind = Kind::number;
    return words.empty();
  }
  return name == "RESET" || read_error(part);
}

ParsedReply parse_lines(std::string_view input, ReplyPart& part) {
  const std::size_t end = input.substr(0, max_line_size).find('\n');
  if (end == std::string_view::npos) return input.size() < max_line_size ? incomplete : malformed;
  if (end == 0 || input[end - 1] != '\r') return malformed;
  part = {.text = input.substr(0, end - 1)};

  Words words(part.text);
  const std::string_view name = words.next();
  std::size_t size = 0;
  if (name == "VALUE") {
    part.key = words.next();
    const bool valid = read_number(words.next(), part.flags) && read_number(words.next(), size) &&
                       (words.empty() || read_number(words.next(), part.cas));
    part.base64 = words.rest() == "b";
    return valid && (part.base64 || words.empty()) ? attach_value(input, end + 1, size, part) : malformed;
  }
  if (name == "VA") {
    const bool valid = read_number(words.next(), size) && read_meta_flags(words, part);
    return valid ? attach_value(input, end + 1, size, part) : malformed;
  }
  return read_line(name, words, part) ? complete(end + 1) : malformed;
}

Status status_of(binary::Code code) {
  switch (code) {
    case binary::Code::ok: return Status::ok;
    case binary::Code::not_found: return Status::absent;
    case binary::Code::exists: return Status::cas_mismatch;
    case binary::Code::too_large: return Status::too_large;
    case binary::Code::not_stored: return Status::not_stored;
    case binary::Code::not_a_number: return Status::not_a_number;
    case binary::Code::auth_failure: return Status::forbidden;
    case binary::Code::unknown_command: return Status::unknown_command;
    case binary::Code::no_memory: return Status::no_memory;
    case binary::Code::internal_error:
    case binary::Code::invalid: break;
  }
  return Status::invalid;
}

template <class T>
bool read_big_endian(std::string_view bytes, T& field) {
  if (bytes.size() != sizeof(T)) return false;
  field = boost::endian::endian_load<T, sizeof(T), boost::endian::order::big>(
      reinterpret_cast<const unsigned char*>(bytes.data()));
  return true;
}

bool read_success(std::string_view extras, ReplyPart& part) {
  switch (static_cast<binary::Opcode>(part.opcode)) {
    case binary::Opcode::increment:
    case binary::Opcode::decrement: part.kind = Kind::number; return read_big_endian(part.value, part.number);
    case binary::Opcode::noop: part.kind = Kind::end; return true;
    case binary::Opcode::version: part.kind = Kind::version; return true;
    case binary::Opcode::stat: part.kind = part.key.empty() ? Kind::end : Kind::stat; return true;
    case binary::Opcode::touch: return true;
    default: break;
  }
  // Of the rest, only hits have extras.
  if (extras.empty()) return true;
  part.kind = Kind::value;
  return read_big_endian(extras, part.flags);
}

ParsedReply parse_packet(std::string_view input, ReplyPart& part) {
  if (!input.empty() && static_cast<std::uint8_t>(input[0]) != binary::reply_magic) return malformed;
  if (input.size() < sizeof(binary::Header)) return incomplete;
  const auto header = binary::Header::at(input);
  const std::size_t size = sizeof header + header.body_size.value();
  if (size < header.head_size() || size - header.head_size() > max_reply_value_size) return malformed;
  if (input.size() < size) return incomplete;

  part = {.status = status_of(static_cast<binary::Code>(header.status.value())),
          .opcode = header.opcode,
          .opaque = header.opaque.value(),
          .cas = header.cas.value(),
          .key = input.substr(sizeof header + header.extras_size, header.key_size.value()),
          .value = input.substr(header.head_size(), size - header.head_size())};
  if (part.status == Status::ok) {
    return read_success(input.substr(sizeof header, header.extras_size), part) ? complete(size) : malformed;
  }
  part.kind = is_error(part.status) ? Kind::error : Kind::status;
  part.text = std::exchange(part.value, {});
  return complete(size);
}

}  // namespace

ParsedReply parse_reply(Dialect dialect, std::string_view input, ReplyPart& part) {
  return dialect == Dialect::binary ? parse_packet(input, part) : parse_lines(input, part);
}

}  // namespace skerry::protocol
