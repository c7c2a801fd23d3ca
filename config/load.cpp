#include "config/load.hpp"

#include <fmt/format.h>
#include <sysexits.h>

#include "config/command_line.hpp"
#include "config/environment.hpp"
#include "config/file.hpp"
#include "config/help.hpp"
#include "config/mistake.hpp"
#include "config/report.hpp"
#include "config/rules.hpp"
#include "config/sources.hpp"
#include "config/values.hpp"
#include "config/version.hpp"

namespace skerry::config {
namespace {

Settings settle(const Layer& command_line, std::span<const char* const> environment) {
  Sources sources{.layers = {command_line, read_environment(environment)}};
  if (const auto* file = sources.last("config")) {
    const auto text = blaming(file->origin, [&] { return read_start(parse_path(file->value), max_file_size + 1); });
    sources.layers.push_back(parse_file(text, file->value));
  }
  auto settings = sources.merge();
  reconcile(settings, sources, environment);
  return settings;
}

void check_files(const Settings& settings) {
  const auto check = [](std::string_view origin, const std::string& path) {
    if (!path.empty()) blaming(origin, [&] { read_start(path, 1); });
  };
  check("auth-file", settings.auth_file);
  check("MEMCACHED_SASL_PWDB", settings.sasl_password_file);
  check("ssl_chain_cert", settings.tls.chain_file);
  check("ssl_key", settings.tls.key_file);
  check("ssl_ca_cert", settings.tls.ca_file);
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
    if (line.request == "probe") return Probe{blaming("--probe", [&] { return parse_path(line.request_value); })};
    auto settings = settle(line.layer, environment);
    settings.port_file = read_variable(environment, "MEMCACHED_PORT_FILENAME");
    if (line.request != "check-config") return settings;
    check_files(settings);
    return Exit{.status = EX_OK, .text = report(settings)};
  } catch (const Mistake& mistake) {
    return Exit{.status = EX_USAGE, .text = mistake.what()};
  }
}

}  // namespace skerry::config
