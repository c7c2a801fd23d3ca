// Writes binary replies, with the codes and messages of memcached 1.6.45.

#include <cstdlib>

#include "protocol/binary/binary.hpp"

namespace skerry::protocol::binary {
namespace {

struct Packet {
  Code code = Code::ok;
  std::uint64_t cas = 0;
  std::string_view extras = {};
  std::string_view key = {};
  std::string_view value = {};
  std::size_t more = 0;  // Bytes of value that the caller adds.
};

template <class T>
std::string_view bytes_of(const T& object) {
  return {reinterpret_cast<const char*>(&object), sizeof object};
}

inline void append(const ReplyOptions& options, const Packet& packet, Buffer& out) {
  const std::size_t size = packet.extras.size() + packet.key.size() + packet.value.size();
  Header header{};
  header.magic = reply_magic;
  header.opcode = options.opcode;
  header.key_size = static_cast<std::uint16_t>(packet.key.size());
  header.extras_size = static_cast<std::uint8_t>(packet.extras.size());
  header.status = static_cast<std::uint16_t>(packet.code);
  header.body_size = static_cast<std::uint32_t>(size + packet.more);
  header.opaque = options.opaque;
  header.cas = packet.cas;
  char* at = put(out.reserve(sizeof header + size), bytes_of(header));
  out.commit(put(put(put(at, packet.extras), packet.key), packet.value));
}

// memcached has one message for every invalid request. These are for the errors that it does not have.
Packet invalid(Error error) {
  if (error == Error::journal_failing) return {.code = Code::internal_error, .value = "Cannot write the journal: "};
  if (error == Error::too_many_queues) return {.code = Code::internal_error, .value = "Too many queues"};
  if (error == Error::ticket_used) return {.code = Code::invalid, .value = "Ticket already used: use a new ticket"};
  if (error == Error::reserved_key) return {.code = Code::invalid, .value = "Cannot store under take or about"};
  if (error == Error::long_job_key) return {.code = Code::invalid, .value = "A new job's key may have 240 bytes"};
  if (error == Error::bad_move_by_store) return {.code = Code::invalid, .value = "A move needs two valid keys"};
  return {.code = Code::invalid, .value = "Invalid arguments"};
}

Packet failure(const Request& request, const Reply& reply) {
  const Packet not_stored{.code = Code::not_stored, .value = "Not stored."};
  switch (reply.status) {
    case Status::absent:
      if (request.options.with_key) return {.code = Code::not_found, .key = request.key};
      if (request.command == Command::store &&
          (request.arguments.mode == Mode::append || request.arguments.mode == Mode::prepend)) {
        return not_stored;
      }
      return {.code = Code::not_found, .value = "Not found"};
    case Status::present:
    case Status::cas_mismatch: return {.code = Code::exists, .value = "Data exists for key."};
    case Status::not_stored: return not_stored;
    case Status::not_a_number:
      return {.code = Code::not_a_number, .value = "Non-numeric server-side value for incr or decr"};
    case Status::too_large: return {.code = Code::too_large, .value = "Too large."};
    case Status::no_memory: return {.code = Code::no_memory, .value = "Out of memory allocating item"};
    case Status::unknown_command:
      if (request.command == Command::stats) return {.code = Code::not_found, .value = "Not found"};
      return {.code = Code::unknown_command, .value = "Unknown command"};
    case Status::invalid: return invalid(reply.error);
    case Status::forbidden: return {.code = Code::auth_failure, .value = "Auth failure."};
    case Status::ok: break;
  }
  std::abort();  // Not a failure.
}

Packet success(const Request& request, const Reply& reply) {
  if (request.command == Command::list_mechanisms) return {.value = "PLAIN"};
  if (request.command == Command::authenticate) return {.value = "Authenticated"};
  return {.cas = reply.cas,
          .value = traits_of(request.command).payload == Payload::text ? reply.text : std::string_view()};
}

}  // namespace

bool encode(const Request& request, const Reply& reply, Buffer& out) {
  const ReplyOptions& options = request.options;
  const bool reads = request.command == Command::get || request.command == Command::fetch;
  if (options.quiet && reply.status == (reads ? Status::absent : Status::ok)) return false;
  if (reply.status != Status::ok) {
    Packet packet = failure(request, reply);
    if (reply.error == Error::journal_failing) packet.more = reply.text.size();
    append(options, packet, out);
    out.append(reply.text.substr(0, packet.more));
  } else if (reads) {
    out.commit(put_read_head(out.reserve(max_read_head), request, reply.flags, reply.cas,
                             options.with_value ? reply.size : 0));
    return options.with_value;
  } else if (request.command == Command::adjust) {
    append(options, {.cas = reply.cas, .value = bytes_of(boost::endian::big_uint64_buf_t(reply.number))}, out);
  } else {
    append(options, success(request, reply), out);
  }
  return false;
}

void encode_stat(const ReplyOptions& options, std::string_view name, std::string_view value, Buffer& out) {
  append(options, {.key = name, .value = value}, out);
}

}  // namespace skerry::protocol::binary
