#include "client/channel.hpp"

#include <algorithm>
#include <array>
#include <utility>

#include "protocol/words.hpp"

namespace skerry::client {
namespace {

constexpr std::chrono::milliseconds longest_timeout = std::chrono::years(1);  // Keeps a deadline from overflowing.

Address address_of(std::string_view server) {
  if (server.find('/') != std::string_view::npos) return {.host = std::string(server), .port = {}};
  std::string_view host = server;
  std::string_view port = "11211";
  // An IPv6 address has colons of its own, so it needs brackets to have a port.
  const std::size_t colon = server.rfind(':');
  if (colon != std::string_view::npos && (server.find(':') == colon || server.substr(0, colon).ends_with(']'))) {
    host = server.substr(0, colon);
    port = server.substr(colon + 1);
  }
  if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);
  if (host.empty() || protocol::number_in<std::uint16_t>(port).value_or(0) == 0) {
    throw Error(Failure::invalid_argument, "a server is HOST, HOST:PORT, [IPV6]:PORT or a socket's path");
  }
  return {.host = std::string(host), .port = std::string(port)};
}

bool lacks_login(const Result& result) { return result.error && result.error->failure() == Failure::authentication; }

// The message is never the server's, which could repeat the password.
void check_admitted(bool admitted) {
  if (!admitted) throw Error(Failure::authentication, "the server wants a valid user and password");
}

}  // namespace

Channel::Channel(std::string_view server, Options options)
    : address_(address_of(server)), options_(std::move(options)) {
  if (options_.timeout.count() <= 0) throw Error(Failure::invalid_argument, "a time-out must be above 0");
}

std::vector<Answer> Channel::run(std::span<const Operation> operations) {
  if (operations.empty()) return {};
  const protocol::Buffer bytes = encode_all(operations);
  const Deadline deadline = std::chrono::steady_clock::now() + std::min(options_.timeout, longest_timeout);
  // Held here, so that whatever is thrown closes it.
  std::unique_ptr<Socket> socket = std::move(socket_);
  if (!socket || socket->is_stale()) socket = connect(deadline);
  std::vector<Answer> answers = converse(*socket, operations, bytes, deadline);
  check_admitted(!lacks_login(answers.front().result));
  socket_ = std::move(socket);
  return answers;
}

Answer Channel::ask(const Operation& operation) {
  Answer answer = std::move(run({&operation, 1}).front());
  if (answer.result.error) throw Error(*answer.result.error);
  return answer;
}

std::unique_ptr<Socket> Channel::connect(Deadline deadline) const {
  auto socket = std::make_unique<Socket>(address_, options_.tls, deadline);
  if (!options_.login || !wants_login(*socket, deadline)) return socket;
  const std::array login{Operation{
      .command = protocol::Command::authenticate, .key = options_.login->user, .value = options_.login->password}};
  check_admitted(converse(*socket, login, encode_all(login), deadline).front().result.outcome == Outcome::done);
  return socket;
}

// The text login is a `set`, so a server that wants none would store the password for anyone to read.
bool Channel::wants_login(Socket& socket, Deadline deadline) const {
  const bool is_binary = options_.protocol == Protocol::binary;
  const std::array probe{
      Operation{.command = is_binary ? protocol::Command::list_mechanisms : protocol::Command::version}};
  const Result result = converse(socket, probe, encode_all(probe), deadline).front().result;
  return is_binary ? result.outcome == Outcome::done : lacks_login(result);
}

protocol::Buffer Channel::encode_all(std::span<const Operation> operations) const {
  protocol::Buffer bytes;
  for (const Operation& operation : operations) encode(operation, options_.protocol, bytes);
  return bytes;
}

std::vector<Answer> Channel::converse(Socket& socket, std::span<const Operation> operations,
                                      const protocol::Buffer& bytes, Deadline deadline) const {
  using Parsing = protocol::ParsedReply::Outcome;
  std::vector<Answer> answers(operations.size());
  std::size_t answered = 0;
  std::string input;
  const auto receive = [&](std::string_view more) {
    std::string_view rest = input.append(more);
    for (protocol::ReplyPart part; !rest.empty();) {
      const auto [outcome, consumed] = protocol::parse_reply(dialect_of(options_.protocol), rest, part);
      if (outcome == Parsing::malformed || answered == operations.size()) {
        throw Error(Failure::bad_reply, address_.name() + ": the server does not follow the protocol");
      }
      if (outcome == Parsing::incomplete) break;
      if (absorb(operations[answered], options_.protocol, part, answers[answered])) ++answered;
      // Before a login, a server takes values for commands or hangs up, so the other replies would be out of step.
      check_admitted(part.status != protocol::Status::forbidden || operations.size() == 1);
      rest.remove_prefix(consumed);
    }
    input.erase(0, input.size() - rest.size());
    return answered == operations.size();
  };
  socket.exchange(bytes.view(), receive, deadline);
  return answers;
}

}  // namespace skerry::client
