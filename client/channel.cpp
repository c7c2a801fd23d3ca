#include "client/channel.hpp"

#include <algorithm>
#include <utility>

namespace skerry::client {
namespace {

constexpr std::chrono::milliseconds longest_timeout = std::chrono::years(1);  // Keeps a deadline from overflowing.

bool lacks_login(const Result& result) { return result.error && result.error->failure() == Failure::authentication; }

// The message is never the server's, which could repeat the password.
void check_admitted(bool admitted) {
  if (!admitted) throw Error(Failure::authentication, "the server wants a valid user and password");
}

}  // namespace

Channel::Channel(std::string_view server, Options options, std::stop_token stop)
    : address_(address_of(server)), options_(std::move(options)), stop_(std::move(stop)) {
  if (options_.timeout.count() <= 0) throw Error(Failure::invalid_argument, "a time-out must be above 0");
}

std::vector<Answer> Channel::run(const EncodedBatch& batch) {
  const Deadline deadline = std::chrono::steady_clock::now() + std::min(options_.timeout, longest_timeout);
  // Held here, so that whatever is thrown closes it.
  std::unique_ptr<Socket> socket = std::move(socket_);
  if (!socket || socket->is_stale()) socket = connect(deadline);
  std::vector<Answer> answers = exchange(*socket, batch, deadline + std::min(batch.wait, longest_timeout));
  check_admitted(!lacks_login(answers.front().result));
  socket_ = std::move(socket);
  return answers;
}

std::unique_ptr<Socket> Channel::connect(Deadline deadline, TlsContext* context) const {
  auto socket = std::make_unique<Socket>(address_, options_.tls, deadline, stop_, context);
  if (!options_.login || !wants_login(*socket, deadline)) return socket;
  const Operation login{
      .command = protocol::Command::authenticate, .key = options_.login->user, .value = options_.login->password};
  check_admitted(ask(*socket, login, deadline).outcome == Outcome::done);
  return socket;
}

// The text login is a `set`, so a server that wants none would store the password for anyone to read.
bool Channel::wants_login(Socket& socket, Deadline deadline) const {
  const bool is_binary = options_.protocol == Protocol::binary;
  const Operation probe{.command = is_binary ? protocol::Command::list_mechanisms : protocol::Command::version};
  const Result result = ask(socket, probe, deadline);
  return is_binary ? result.outcome == Outcome::done : lacks_login(result);
}

Result Channel::ask(Socket& socket, const Operation& operation, Deadline deadline) const {
  return exchange(socket, EncodedBatch().add(operation, options_.protocol), deadline).front().result;
}

std::vector<Answer> Channel::exchange(Socket& socket, const EncodedBatch& batch, Deadline deadline) const {
  const auto& operations = batch.operations;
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
      if (absorb(*operations[answered], options_.protocol, part, answers[answered])) ++answered;
      // Before a login, a server takes values for commands or hangs up, so the other replies would be out of step.
      check_admitted(part.status != protocol::Status::forbidden || operations.size() == 1);
      rest.remove_prefix(consumed);
    }
    input.erase(0, input.size() - rest.size());
    return answered == operations.size();
  };
  socket.exchange(batch.bytes.view(), receive, deadline);
  return answers;
}

}  // namespace skerry::client
