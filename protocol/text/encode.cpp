// The words that the classic text protocol answers in.

#include "protocol/text/text.hpp"

#include "protocol/base64.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol::text {
namespace {

std::string_view word_for_success(const Request& request, const Reply& reply) {
  switch (request.command) {
    case Command::authenticate: return "STORED";
    case Command::fetch: return "TOUCHED";
    case Command::remove: return "DELETED";
    case Command::move: return "MOVED";
    case Command::noop: return request.options.text;
    default: return reply.text.empty() ? "OK" : reply.text;
  }
}

std::string_view word_for(const Request& request, const Reply& reply) {
  const bool conditional_store = request.command == Command::store && !request.arguments.expected_cas;
  switch (reply.status) {
    case Status::ok: return word_for_success(request, reply);
    case Status::absent: return conditional_store ? "NOT_STORED" : "NOT_FOUND";
    case Status::present: return conditional_store ? "NOT_STORED" : "EXISTS";
    case Status::cas_mismatch: return "EXISTS";
    case Status::not_stored: return "NOT_STORED";
    default: return error_line(request, reply);
  }
}

}  // namespace

std::string_view error_line(const Request& request, const Reply& reply) {
  switch (reply.status) {
    case Status::not_a_number: return "CLIENT_ERROR cannot increment or decrement non-numeric value";
    case Status::too_large: return "SERVER_ERROR object too large for cache";
    case Status::no_memory:
      if (!reply.text.empty()) return reply.text;
      return request.command == Command::adjust ? heap_exhausted.text : "SERVER_ERROR out of memory storing object";
    case Status::unknown_command: return "ERROR";
    default: return reply.text;
  }
}

void encode_line(const Request& request, const Reply& reply, Buffer& out) {
  const ReplyOptions& options = request.options;
  if (options.quiet) return;
  if (request.command == Command::store && reply.status == Status::ok) return out.append("STORED\r\n");
  // An error in the middle of a key list would leave the client out of step, so a key that fails is a miss.
  if (options.with_value && (reply.status == Status::absent || request.command == Command::fetch)) {
    if (options.ends_list) out.append("END\r\n");
    return;
  }

  if (reply.status != Status::ok) {
    out.append(word_for(request, reply));
  } else if (request.command == Command::adjust) {
    out.append_number(reply.number);
  } else if (request.command == Command::delete_prefix) {
    out.append("DELETED ");
    out.append_number(reply.number);
  } else {
    if (request.command == Command::version) out.append("VERSION ");
    out.append(word_for(request, reply));
  }
  out.append("\r\n");
}

void encode_claimed(const Reply& reply, Buffer& out) {
  const std::string_view key = reply.text;
  if (word_end(key) == key.size()) {
    return out.commit(put_value_line(out.reserve(max_value_line), key, reply.flags, reply.size, reply.cas));
  }
  out.append("VALUE ");
  append_base64(out, key);
  for (const std::uint64_t number : std::initializer_list<std::uint64_t>{reply.flags, reply.size, reply.cas}) {
    out.append(" ");
    out.append_number(number);
  }
  out.append(" b\r\n");
}

}  // namespace skerry::protocol::text
