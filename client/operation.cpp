#include "client/operation.hpp"

#include "protocol/base64.hpp"
#include "protocol/request_encoder.hpp"

namespace skerry::client {
namespace {

using protocol::Command;
using protocol::ReplyPart;
using protocol::Status;
using Kind = ReplyPart::Kind;

void expect(bool condition) {
  if (!condition) throw Error(Failure::bad_reply, "the server's reply does not fit the request");
}

Failure failure_of(Status status) {
  switch (status) {
    case Status::not_a_number: return Failure::not_a_number;
    case Status::too_large: return Failure::too_large;
    case Status::no_memory: return Failure::no_memory;
    case Status::unknown_command: return Failure::unsupported;
    case Status::forbidden: return Failure::authentication;
    default: return Failure::refused;
  }
}

Result result_of_error(const ReplyPart& part) {
  const bool unknown = part.status == Status::unknown_command;
  return {.outcome = Outcome::failed,
          .error = Error(failure_of(part.status), unknown ? "the server lacks this command" : std::string(part.text))};
}

// The protocols word a failed condition differently.
Outcome outcome_of(const Operation& operation, Status status) {
  if (status == Status::ok) return Outcome::done;
  if (operation.command == Command::store && !operation.arguments.expected_cas) return Outcome::not_stored;
  return status == Status::absent ? Outcome::not_found : Outcome::exists;
}

std::string key_in(const ReplyPart& part) {
  protocol::Scratch::value_type room;
  const auto key = part.base64 ? protocol::decode_base64(part.key, room) : part.key;
  expect(key.has_value());
  return std::string(*key);
}

bool absorb_read(const Operation& operation, Protocol protocol, const ReplyPart& part, Result& result) {
  if (part.kind == Kind::value) {
    const bool is_binary = protocol == Protocol::binary;
    expect(!result.item && (is_binary || operation.command == Command::claim || part.key == operation.key));
    result.item = {is_binary ? operation.key : key_in(part), std::string(part.value), part.flags, part.cas};
    return is_binary;
  }
  if (part.kind == Kind::end) {
    result.outcome = result.item ? Outcome::done : Outcome::not_found;
  } else {
    expect(part.kind == Kind::status && part.status != Status::ok && !result.item);
    result.outcome = outcome_of(operation, part.status);
  }
  return true;
}

bool absorb_scan(const ReplyPart& part, Page& page) {
  if (part.kind == Kind::end) {
    page.cursor = part.value;
    return true;
  }
  expect(part.kind == Kind::key && page.keys.size() < protocol::max_scan_limit);
  page.keys.push_back(key_in(part));
  return false;
}

bool absorb_stats(const ReplyPart& part, Answer& answer) {
  if (part.kind == Kind::stat) {
    answer.stats.emplace(part.key, part.value);
    return false;
  }
  // `stats reset` and the like get a status, and so does an unknown group in the binary protocol.
  expect(part.kind == Kind::end || part.kind == Kind::status);
  if (part.status != Status::ok) answer.result = result_of_error({.status = Status::unknown_command});
  return true;
}

}  // namespace

protocol::Dialect dialect_of(Protocol protocol) {
  return protocol == Protocol::binary ? protocol::Dialect::binary : protocol::Dialect::text;
}

void encode(const Operation& operation, Protocol protocol, protocol::Buffer& out) {
  if (protocol == Protocol::binary && !traits_of(operation.command).in_binary) {
    throw Error(Failure::unsupported, "the binary protocol lacks this command");
  }
  // The binary protocol would take it for a set with no condition.
  if (operation.arguments.expected_cas == 0U) throw Error(Failure::invalid_argument, "a CAS value is never 0");
  if (operation.wait().count() < 0 || operation.wait() > protocol::max_wait) {
    throw Error(Failure::invalid_argument, "a wait must be 0 to 3600 seconds");
  }

  protocol::Request request{
      .command = operation.command,
      .key = operation.key,
      .options = {.dialect = dialect_of(protocol), .with_value = operation.reads, .with_cas = true},
      .arguments = operation.arguments};
  request.arguments.target = operation.target;
  request.arguments.value = operation.value;
  if (protocol::encode_request(request, out)) return;
  if (request.arguments.exptime > INT32_MAX) throw Error(Failure::invalid_argument, "an expiry must be before 2038");
  if (request.arguments.value.size() > protocol::max_reply_value_size) {
    throw Error(Failure::invalid_argument, "a value may have at most 1 GiB");
  }
  throw Error(Failure::invalid_argument,
              "a key or name must have 1 to 250 bytes, and in the text protocol no space or control code");
}

bool absorb(const Operation& operation, Protocol protocol, const ReplyPart& part, Answer& answer) {
  if (part.kind == Kind::error) {
    answer.result = result_of_error(part);
    return true;
  }
  if (operation.reads) return absorb_read(operation, protocol, part, answer.result);
  if (operation.command == Command::scan) return absorb_scan(part, answer.page);
  if (operation.command == Command::stats) return absorb_stats(part, answer);
  if (operation.command == Command::version) {
    expect(part.kind == Kind::version);
    answer.version = part.value;
    return true;
  }
  const bool counted = operation.command == Command::adjust && part.status == Status::ok;
  expect(part.kind == (counted ? Kind::number : Kind::status));
  answer.result = {.outcome = outcome_of(operation, part.status), .number = part.number};
  return true;
}

}  // namespace skerry::client
