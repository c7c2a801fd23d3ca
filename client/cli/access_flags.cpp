#include "client/cli/access_flags.hpp"

#include <fmt/format.h>

#include <cstdlib>
#include <stdexcept>

#include "base/text_file.hpp"

namespace skerry::cli {
namespace {

constexpr std::size_t max_password_size = 16 << 10;

// An unset shell variable must not turn a login or TLS off, so a setting that is given may not be empty.
[[noreturn]] void refuse_empty(std::string_view name) {
  throw std::invalid_argument(fmt::format("{} may not be empty", name));
}

// Each of these two is empty if the setting is not given.
std::string flag_value(const CLI::App& app, const char* flag) {
  if (app.count(flag) == 0) return {};
  const std::string& value = app.get_option(flag)->results().back();
  if (value.empty()) refuse_empty(flag);
  return value;
}

std::string variable_value(const char* name) {
  const char* value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe): there is one thread so far.
  if (value == nullptr) return {};
  if (*value == '\0') refuse_empty(name);
  return value;
}

std::string password_in(const std::string& path) try {
  TextFile file = TextFile::open(path, {.name = path, .max_line_size = max_password_size});
  std::string password(file.next_line().value_or(""));
  if (password.empty()) throw file.error("the password may not be empty");
  return password;
} catch (const TextFileError& error) {
  throw std::invalid_argument(fmt::format("--password-file: {}", error.what()));
}

std::optional<client::Login> login_in(const CLI::App& app) {
  const std::string user = app.count("--user") > 0 ? flag_value(app, "--user") : variable_value("SKERRY_USER");
  const std::string path = flag_value(app, "--password-file");
  if (user.empty() && !path.empty()) throw std::invalid_argument("--password-file needs --user");
  const std::string password = path.empty() ? variable_value("SKERRY_PASSWORD") : password_in(path);
  if (user.empty()) return std::nullopt;
  if (password.empty()) throw std::invalid_argument("--user needs --password-file, or SKERRY_PASSWORD");
  return client::Login{user, password};
}

std::optional<client::Tls> tls_in(const CLI::App& app) try {
  client::Tls tls{.ca_file = flag_value(app, "--tls-ca"),
                  .certificate_file = flag_value(app, "--tls-cert"),
                  .key_file = flag_value(app, "--tls-key"),
                  .server_name = flag_value(app, "--tls-name"),
                  .verify = !app.get_option("--tls-insecure")->as<bool>()};
  const bool has_details = !tls.verify || !(tls.ca_file + tls.certificate_file + tls.server_name).empty();
  if (!has_details && !app.get_option("--tls")->as<bool>()) return std::nullopt;
  return tls;
} catch (const CLI::ConversionError& error) {
  throw std::invalid_argument(error.what());
}

}  // namespace

void declare_access_flags(CLI::App& app) {
  const auto add = [&](const char* name, const char* type, const char* help) {
    return app.add_option(name)->description(help)->type_name(type);
  };
  add("-u,--user", "NAME", "Log in as this user, or SKERRY_USER, with the password in SKERRY_PASSWORD or a file");
  add("--password-file", "FILE", "A file whose first line is the password");
  app.add_flag("--tls")->description("Use TLS, as each flag below also does");
  add("--tls-ca", "FILE", "Trust these authorities instead of the system's");
  auto* certificate = add("--tls-cert", "FILE", "The client's certificate");
  add("--tls-key", "FILE", "Its key, if in another file")->needs(certificate);
  add("--tls-name", "NAME", "The name to expect in each server's certificate");
  app.add_flag("--tls-insecure")->description("Do not verify the servers");
}

Access read_access_flags(const CLI::App& app, std::span<const char* const> words) {
  // CLI11 takes --flag= for --flag, and the next word for its value.
  for (const std::string_view word : words) {
    if (word.starts_with("--") && word.find('=') == word.size() - 1) refuse_empty(word.substr(0, word.size() - 1));
  }
  return {.login = login_in(app), .tls = tls_in(app)};
}

}  // namespace skerry::cli
