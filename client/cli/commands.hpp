// skerry-cli's commands, which are the same on its command line and at its prompt.
#pragma once

#include <cstdint>
#include <exception>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "client/client.hpp"

namespace skerry::cli {

enum class Exit : std::uint8_t { done, declined, usage, unreachable, unauthenticated, failed };

enum class Setting : std::uint8_t {
  one_shot,  // A value may come from standard input, and goes into a pipe or a file as it is.
  lines,     // Standard input brings commands, and each gets an answer in words.
};

// Carries out a command, given as its name and arguments. Throws what goes wrong.
Exit execute(client::Client& client, std::span<const std::string> words, Setting setting);

// Tells the user, and gives the exit code for it.
Exit report(const std::exception& error, std::string_view consequence = {});

std::vector<std::string_view> command_names();
std::string command_help();

}  // namespace skerry::cli
