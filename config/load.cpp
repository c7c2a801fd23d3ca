#include "config/load.hpp"

#include <fmt/format.h>
#include <sysexits.h>

#include <filesystem>
#include <system_error>

#include "config/command_line.hpp"
#include "config/environment.hpp"
#include "config/error.hpp"
#include "config/file.hpp"
#include "config/help.hpp"
#include "config/rules.hpp"
#include "config/sources.hpp"
#include "config/values.hpp"
#include "config/version.hpp"

namespace skerry::config {
namespace {

// Were one file to replace another, the logins or TLS that the other asks for would be off without a word.
void check_one_file(const Layer& command_line, const Layer& variables) {
  const Assignment* first = nullptr;
  for (const Layer* layer : {&command_line, &variables}) {
    for (const Assignment& given : *layer) {
      if (given.flag->name != "config") continue;
      if (first == nullptr) first = &given;
      std::error_code error;  // A file that cannot be read gets its own message later.
      if (given.value == first->value || std::filesystem::equivalent(given.value, first->value, error)) continue;
      throw ConfigError(fmt::format("{}: only one settings file can be read, but {} names another: put all in one",
                                    first->origin, given.origin));
    }
  }
}

std::string read_regular_file(const std::string& path, std::size_t limit) {
  std::error_code error;  // A file that cannot be read gets its own message below.
  if (std::filesystem::is_other(path, error))
    throw ConfigError(fmt::format("cannot read {} again, as it is not a regular file", quote(path)));
  return read_start(path, limit);
}

Settings settle(const Layer& command_line, std::span<const char* const> environment, decltype(read_start)& read) {
  const Variables variables = read_environment(environment);
  check_one_file(command_line, variables.given);
  Sources sources{.layers = {command_line, variables.given, variables.defaults}};
  std::string path;
  if (const auto* file = sources.last("config")) {
    path = with_origin(file->origin, [&] { return parse_path(file->value); });
    const auto text = with_origin(file->origin, [&] { return read(path, max_file_size + 1); });
    sources.layers.insert(sources.layers.end() - 1, parse_file(text, file->value));  // Above only the defaults.
  }
  check_empty_variables(variables, sources);
  auto settings = sources.merge();
  settings.config_file = path;
  reconcile(settings, sources, environment);
  return settings;
}

}  // namespace

std::variant<Settings, Exit, Probe> load(std::span<const char* const> arguments,
                                         std::span<const char* const> environment) {
  try {
    const auto line = read_command_line(arguments);
    if (line.request == "help") return Exit{.status = EX_OK, .text = help()};
    if (line.request == "version") return Exit{.status = EX_OK, .text = fmt::format("skerryd {}", release)};
    if (line.request == "license")
      return Exit{.status = EX_OK,
                  .text = "For the terms of use, see Skerry's source, or the package that this program came in."};
    // No variable is read: they may make sense only with the flags that the server was given.
    if (line.request == "probe") return Probe{with_origin("--probe", [&] { return parse_path(line.request_value); })};
    auto settings = settle(line.layer, environment, read_start);
    settings.port_file = read_variable(environment, "MEMCACHED_PORT_FILENAME");
    settings.dry_run = line.request == "check-config";
    if (line.request == "restore") {
      settings.backup_file = with_origin("--restore", [&] { return parse_path(line.request_value); });
      if (settings.journal_folder().empty())
        throw ConfigError("--restore: needs --data-dir or --snapshot, to restore into");
    }
    return settings;
  } catch (const ConfigError& error) {
    return Exit{.status = EX_USAGE, .text = error.what()};
  }
}

Settings load_again(std::span<const char* const> arguments, std::span<const char* const> environment) {
  return settle(read_command_line(arguments).layer, environment, read_regular_file);
}

Settings load_report(std::string_view report, std::span<const char* const> environment) {
  const Sources sources{.layers = {{}, {}, parse_file(report, "the earlier settings"), {}}};
  Settings settings = sources.merge();
  reconcile(settings, sources, environment);
  return settings;
}

}  // namespace skerry::config
