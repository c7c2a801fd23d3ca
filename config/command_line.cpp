// The only file that includes CLI11, which is slow to compile.
#include "config/command_line.hpp"

#include <fmt/format.h>

#include <CLI/CLI.hpp>
#include <algorithm>
#include <array>
#include <string_view>
#include <vector>

#include "config/error.hpp"
#include "config/spelling.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

constexpr std::array request_table{
    Flag{.letter = "h", .name = "help", .help = "print this help", .binding = {}},
    Flag{.letter = "V", .name = "version", .help = "print the version", .binding = {}},
    Flag{.letter = "i", .name = "license", .help = "say where the licence is", .binding = {}},
    Flag{.name = "check-config",
         .help = "try a start without binding or writing, and print the settings as TOML",
         .binding = {}},
    Flag{.name = "restore",
         .value_name = "BACKUP",
         .help = "load the snapshot BACKUP into --data-dir and --snapshot, which must be empty, and exit",
         .binding = {}},
    Flag{.name = "probe",
         .value_name = "FILE",
         .help = "exit with 0 if the server with that --address-file responds, or else 1",
         .binding = {}},
};

std::string long_form(const Flag& flag) { return fmt::format("--{}", flag.name); }

// "--port", of "--port=80" or "--port 80".
std::string_view without_value(std::string_view word) { return word.substr(0, word.find_first_of("= \t")); }

// The flags that a long form, whole or cut short, may stand for.
std::vector<const Flag*> meanings(std::string_view word) {
  std::vector<const Flag*> found;
  if (!word.starts_with("--") || word == "--") return found;
  for (const auto table : {flags(), requests()}) {
    for (const auto& flag : table) {
      if (flag.name == word.substr(2)) return {&flag};
      if (flag.name.starts_with(word.substr(2))) found.push_back(&flag);
    }
  }
  // Skerry's own flags must not spoil an abbreviation that memcached takes, such as --con.
  const auto is_own = [](const Flag* flag) { return flag->letter.empty(); };
  if (!std::ranges::all_of(found, is_own)) std::erase_if(found, is_own);
  return found;
}

// The arguments as CLI11 wants them, last first. A long flag is spelt out and parted from its value, or CLI11 would
// not know "--port 80" in one argument, and would fill an empty "--user=" from the next.
std::vector<std::string> words_for_cli11(std::span<const char* const> arguments) {
  std::vector<std::string> words;
  for (const std::string_view argument : arguments) {
    const auto found = meanings(without_value(argument));
    const auto rest = argument.substr(without_value(argument).size());
    if (found.size() != 1) {
      words.emplace_back(argument);
    } else if (rest == "=" && found.front()->protects && found.front()->value_name.empty()) {
      throw ConfigError(fmt::format("{} is empty: give true or false", quote(argument)));
    } else if (rest.empty() || found.front()->value_name.empty()) {
      words.push_back(long_form(*found.front()).append(rest));
    } else {
      words.push_back(long_form(*found.front()));
      words.emplace_back(rest.substr(1));
    }
  }
  std::ranges::reverse(words);
  return words;
}

void declare_flags(CLI::App& app) {
  app.allow_extras();  // To word the refusal ourselves.
  app.set_help_flag();
  for (const auto table : {flags(), requests()}) {
    for (const auto& flag : table) {
      const auto names = both_forms(flag, ",");
      (flag.value_name.empty() ? app.add_flag(names) : app.add_option(names))->take_all();
    }
  }
}

std::string fault_of(std::string_view word) {
  if (!word.starts_with('-')) return fmt::format("unexpected argument {}; --help lists the flags", quote(word));
  const auto written = without_value(word);
  if (const auto found = meanings(written); found.size() > 1) {
    return fmt::format("{} could be --{} or --{}", quote(written), found[0]->name, found[1]->name);
  }
  auto names = advertised_names();
  for (const auto& request : requests()) names.push_back(request.name);
  const auto hint = suggestion(written.substr(written.starts_with("--") ? 2 : 1), names, "--");
  return fmt::format("unknown flag {}{}", quote(word), hint.empty() ? "; --help lists the flags" : hint);
}

// Such as ">>", "2>&1" or "&>/dev/null".
bool is_redirection(std::string_view word) {
  const auto sign = word.find_first_not_of("0123456789&");
  return sign <= 1 && (word[sign] == '>' || word[sign] == '<');
}

// Of the words that belong to no flag, only redirections and what templates leave behind are allowed.
Layer read_leftovers(std::span<const std::string> words) {
  Layer layer;
  bool file_is_due = false;
  for (const std::string& word : words) {
    if (is_redirection(word)) {
      if (layer.empty()) layer.push_back({.flag = &redirection, .value = word, .origin = "a redirection"});
      file_is_due = word.ends_with('>') || word.ends_with('<') || word.ends_with('&');
    } else if (file_is_due && !word.starts_with('-')) {
      file_is_due = false;
    } else if (!word.empty() && word != "--" && word != "&") {
      throw ConfigError(fault_of(word));
    }
  }
  return layer;
}

}  // namespace

std::span<const Flag> requests() { return request_table; }

CommandLine read_command_line(std::span<const char* const> arguments) {
  // A container's arguments often begin with the name of the program.
  const std::string_view first = arguments.empty() ? "" : arguments.front();
  if (first == "memcached" || first == "skerryd") arguments = arguments.subspan(1);

  CLI::App app;
  declare_flags(app);
  try {
    app.parse(words_for_cli11(arguments));
  } catch (const CLI::ArgumentMismatch&) {
    // A flag takes whatever follows it, so only the last can go without.
    throw ConfigError(fmt::format("{} needs a value", quote(arguments.back())));
  } catch (const CLI::Error& error) {
    throw ConfigError(fmt::format("cannot read the command line: {}", quote(error.what())));
  }

  CommandLine line;
  for (const auto& request : requests()) {
    if (!line.request.empty() || app.count(long_form(request)) == 0) continue;
    line.request = request.name;
    line.request_value = app.get_option(long_form(request))->results().back();
  }
  if (line.request == "help") return line;
  line.layer = read_leftovers(app.remaining());
  for (const auto& flag : flags()) {
    for (const auto& value : app.get_option(long_form(flag))->results()) {
      line.layer.push_back(
          {.flag = &flag, .value = std::string(trim(value)), .origin = both_forms(flag, "/"), .as_flag = true});
    }
  }
  return line;
}

std::string both_forms(const Flag& flag, std::string_view separator) {
  return flag.letter.empty() ? long_form(flag) : fmt::format("-{}{}--{}", flag.letter, separator, flag.name);
}

}  // namespace skerry::config
