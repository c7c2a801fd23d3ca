// The flags and variables for TLS and for logging in, which skerry-cli and skerry-bench share.
#pragma once

#include <CLI/App.hpp>
#include <optional>
#include <span>

#include "client/options.hpp"

namespace skerry::cli {

struct Access {
  std::optional<client::Login> login;
  std::optional<client::Tls> tls;
};

void declare_access_flags(CLI::App& app);

// After `app` has parsed the `words`. Throws std::invalid_argument, with a line for the user.
Access read_access_flags(const CLI::App& app, std::span<const char* const> words);

}  // namespace skerry::cli
