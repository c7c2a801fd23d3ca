// All that another program needs to go on with a client's conversation, after a restart in place.
#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "protocol/parser.hpp"
#include "server/watch/filter.hpp"

namespace skerry::server {

struct ConversationState {
  protocol::Parser::Saved parser = {};  // As it stands before `input`.
  std::string login = {};               // As Credentials::describe() gives it. Empty if there is none.
  std::string input = {};               // Read, and not yet carried out.
  std::string output = {};              // Not yet sent.
  bool closes = false;                  // After that output.
  // If the first request is waiting for a job, when it gives up.
  std::optional<std::chrono::steady_clock::time_point> waits_until = std::nullopt;
  std::optional<WatchFilter> watch = std::nullopt;  // If the client is a watcher.
};

}  // namespace skerry::server
