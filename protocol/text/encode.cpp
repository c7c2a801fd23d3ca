// The words that the classic text protocol answers in.

#include "protocol/text/text.hpp"

#include "protocol/base64.hpp"
#include "protocol/words.hpp"

namespace skerry::protocol::text {
namespace {

void append_success(const Request& request, const Reply& reply, Buffer& out) {
  const CommandTraits& traits = traits_of(request.command);
  out.append(request.command == Command::noop ? request.options.text : traits.success);
  if (traits.payload == Payload::number) out.append_number(reply.number);
  if (traits.payload == Payload::text) out.append(reply.text);
}

// For a command whose condition did not hold.
std::string_view word_for(const Request& request, Status status) {
  const bool conditional_store = request.command == Command::store && !request.arguments.expected_cas;
  if (status == Status::not_stored || (conditional_store && status != Status::cas_mismatch)) return "NOT_STORED";
  return status == Status::absent ? "NOT_FOUND" : "EXISTS";
}

}  // namespace

void encode_line(const Request& request, const Reply& reply, Buffer& out) {
  const ReplyOptions& options = request.options;
  if (options.quiet) return;
  // A key of a gat line that finds no memory is a miss, so that the other keys are still answered.
  const bool lacks_memory = request.command == Command::fetch && reply.status == Status::no_memory;
  if (options.with_value && (reply.status == Status::absent || lacks_memory)) {
    if (options.ends_list) out.append("END\r\n");
    return;
  }

  if (reply.status == Status::ok) {
    append_success(request, reply, out);
  } else if (is_error(reply.status)) {
    append_error(request, reply, out);
  } else {
    out.append(word_for(request, reply.status));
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
