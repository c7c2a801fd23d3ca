#include "client/cli/prompt.hpp"

#include <editline/readline.h>

#include <algorithm>
#include <clocale>
#include <cstdlib>
#include <cstring>
#include <filesystem>
#include <iostream>
#include <memory>

#include "client/cli/text.hpp"

// NOLINTBEGIN(concurrency-mt-unsafe): there is one thread.
namespace skerry::cli {
namespace {

constexpr int history_size = 1000;

// Empty if none is to be kept.
std::string history_path() {
  if (const char* path = std::getenv("SKERRY_HISTORY")) return path;
  const char* home = std::getenv("HOME");
  return home != nullptr ? std::string(home) + "/.skerry_history" : "";
}

// libedit changes the mode of whatever it writes to, even a device, and would wait for ever on a FIFO.
bool can_hold_history(const std::string& path) {
  std::error_code ignored;
  const auto status = std::filesystem::status(path, ignored);
  return !path.empty() && (is_regular_file(status) || status.type() == std::filesystem::file_type::not_found);
}

// Gives the next name that begins so, for libedit to free. `state` is 0 at the start of a search.
char* next_name(const char* start, int state) {
  static std::vector<std::string_view> names;
  if (state == 0) {
    names = command_names();
    names.emplace_back("quit");
    std::erase_if(names, [&](std::string_view name) { return !name.starts_with(lower_case(start)); });
  }
  if (names.empty()) return nullptr;
  char* name = strndup(names.back().data(), names.back().size());
  names.pop_back();
  return name;
}

char** complete(const char* word, int start, int /*end*/) {
  rl_attempted_completion_over = 1;  // File names are of no use here.
  const std::string_view before(rl_line_buffer, static_cast<std::size_t>(start));
  return before.empty() || lower_case(before) == "help " ? rl_completion_matches(word, next_name) : nullptr;
}

// None if the line asks to leave.
std::optional<Exit> run_line(client::Client& client, std::string_view line) {
  try {
    const std::vector<std::string> words = split(line);
    if (words.empty()) return Exit::done;
    if (const std::string name = lower_case(words[0]); name == "quit" || name == "exit") return std::nullopt;
    return execute(client, words, Setting::lines);
  } catch (const std::exception& error) {
    return report(error);
  }
}

void greet(client::Client& client) {
  try {
    const std::string version = client.version();
    std::cout << "Connected to " << escape(version) << ". Try help, or Tab.\n";
  } catch (const client::Error& error) {
    if (client.pool().size() == 1) throw;
    report(error);  // The other nodes may still be of use.
  }
}

}  // namespace

Exit prompt(client::Client& client, std::string_view server) {
  greet(client);
  std::setlocale(LC_CTYPE, "");
  rl_attempted_completion_function = complete;
  using_history();
  stifle_history(history_size);
  const std::string history = history_path();
  if (can_hold_history(history)) read_history(history.c_str());

  const std::string text = (client.pool().size() > 1 ? "pool" : escape(server)) + "> ";
  while (const std::unique_ptr<char, decltype(&std::free)> line{readline(text.c_str()), &std::free}) {
    // As in a shell, a leading space keeps a line out of the history.
    if (*line != '\0' && *line != ' ') {
      add_history(line.get());
      if (can_hold_history(history)) write_history(history.c_str());
    }
    if (!run_line(client, line.get())) return Exit::done;
  }
  std::cout << '\n';
  return Exit::done;
}

Exit run_script(client::Client& client) {
  Exit worst = Exit::done;
  for (std::string line; worst <= Exit::declined && std::getline(std::cin, line);) {
    const std::optional<Exit> exit = run_line(client, line);
    if (!exit) break;
    worst = std::max(worst, *exit);
  }
  return worst;
}

}  // namespace skerry::cli
// NOLINTEND(concurrency-mt-unsafe)
