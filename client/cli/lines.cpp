#include "client/cli/lines.hpp"

#include <utility>

#include "client/cli/text.hpp"
#include "protocol/words.hpp"

namespace skerry::cli {
namespace {

constexpr std::size_t max_line_size = 64 << 10;

std::optional<std::string_view> text_after(std::string_view line, std::string_view lead) {
  for (protocol::Words words(line); !words.empty();) {
    if (const std::string_view word = words.next(); word.starts_with(lead)) return word.substr(lead.size());
  }
  return std::nullopt;
}

}  // namespace

void require_text_protocol(const client::Options& options) {
  if (options.protocol == client::Protocol::binary)
    throw client::Error(client::Failure::unsupported, "the binary protocol lacks this command");
}

LineReader::LineReader(const client::Channel& channel, std::string server, client::Deadline deadline)
    : server_(std::move(server)), socket_(channel.connect(deadline)) {}

std::vector<std::string_view> LineReader::read(std::string_view request, client::Deadline deadline) {
  input_.erase(0, consumed_);
  const auto receive = [&](std::string_view more) {
    if (input_.size() > max_line_size)
      throw client::Error(client::Failure::bad_reply, server_ + ": the server sent a line of over 64 KiB");
    input_ += more;
    return more.find('\n') != std::string_view::npos;
  };
  socket_->exchange(request, receive, deadline);
  if (input_.starts_with("CLIENT_ERROR unauthenticated"))
    throw client::Error(client::Failure::authentication, server_ + ": the server wants a valid user and password");

  std::vector<std::string_view> lines;
  consumed_ = input_.rfind('\n') + 1;
  for (std::string_view rest = std::string_view(input_).substr(0, consumed_); !rest.empty();) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    rest.remove_prefix(line.size() + 1);
    lines.push_back(line.substr(0, line.size() - (line.ends_with('\r') ? 1 : 0)));
  }
  return lines;
}

std::optional<std::string> key_in(std::string_view line) {
  const std::optional<std::string_view> key = text_after(line, "key=");
  return key ? percent_decoded(*key) : std::nullopt;
}

std::uint64_t number_after(std::string_view line, std::string_view lead) {
  return protocol::number_in<std::uint64_t>(text_after(line, lead).value_or("0")).value_or(0);
}

}  // namespace skerry::cli
