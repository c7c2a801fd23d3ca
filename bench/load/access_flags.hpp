// The flags and variables for TLS and for logging in. Their names and rules are those of skerry-cli.
#pragma once

#include <CLI/App.hpp>
#include <span>

#include "bench/load/options.hpp"

namespace skerry::bench {

void declare_access_flags(CLI::App& app);

// After `app` has parsed the `words`. Throws a UsageError.
void read_access_flags(const CLI::App& app, std::span<const char* const> words, Options& options);

}  // namespace skerry::bench
