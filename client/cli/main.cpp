// skerry-cli: reads its flags, then runs one command, a script or the prompt.

#include <unistd.h>

#include <CLI/CLI.hpp>
#include <cstdlib>
#include <span>

#include "base/text_file.hpp"
#include "client/cli/commands.hpp"
#include "client/cli/prompt.hpp"
#include "client/cli/text.hpp"
#include "client/standard_descriptors.hpp"

namespace skerry::cli {
namespace {

constexpr std::size_t max_password_size = 16 << 10;

struct Flags {
  std::string server = "127.0.0.1:11211";
  double timeout = 5;
  bool binary = false;
  std::string user;
  std::string password_file;
  bool use_tls = false;
  bool insecure = false;
  client::Tls tls;
};

void declare(CLI::App& app, Flags& flags) {
  app.prefix_command();  // Whatever follows the command's name is its own, even with a dash.
  app.set_version_flag("-V,--version", "skerry-cli " SKERRY_RELEASE);
  app.footer("Flags come before the command. Without a command, there is a prompt.\n\n" + command_help());
  app.add_option("-s,--server", flags.server,
                 "HOST[:PORT], a socket's path, or a pool of HOST[:PORT[:WEIGHT]][ NAME] with commas between; "
                 "127.0.0.1:11211 unless given")
      ->envname("SKERRY_SERVER");
  app.add_option("-t,--timeout", flags.timeout, "Seconds that a request may take; 5 unless given");
  app.add_flag("--binary,--sasl", flags.binary, "Speak the binary protocol, and log in by SASL");
  app.add_option("-u,--user", flags.user, "Log in, with the password in SKERRY_PASSWORD or a file")
      ->envname("SKERRY_USER");
  app.add_option("--password-file", flags.password_file, "A file whose first line is the password");
  app.add_flag("--tls", flags.use_tls, "Use TLS, as each flag below also does");
  app.add_option("--tls-ca", flags.tls.ca_file, "Trust these authorities instead of the system's");
  auto* certificate = app.add_option("--tls-cert", flags.tls.certificate_file, "The client's certificate");
  app.add_option("--tls-key", flags.tls.key_file, "Its key, if in another file")->needs(certificate);
  app.add_option("--tls-name", flags.tls.server_name, "The name to expect in the server's certificate");
  app.add_flag("--tls-insecure", flags.insecure, "Do not verify the server");
}

const char* variable(const char* name) {
  return std::getenv(name);  // NOLINT(concurrency-mt-unsafe): no other thread has started.
}

// An unset shell variable must not turn a login or TLS off. `words` are those before the command.
void refuse_empty_settings(const CLI::App& app, std::span<char* const> words) {
  const auto refuse = [](std::string_view name) { throw UsageError(std::string(name) + " may not be empty"); };
  // CLI11 takes --flag= for --flag.
  for (const std::string_view word : words) {
    if (word.starts_with("--") && word.find('=') == word.size() - 1) refuse(word.substr(0, word.size() - 1));
  }
  for (const char* flag : {"--user", "--password-file", "--tls-ca", "--tls-cert", "--tls-key", "--tls-name"}) {
    if (app.count(flag) > 0 && app.get_option(flag)->results().back().empty()) refuse(flag);
  }
  for (const auto& [name, flag] : {std::pair("SKERRY_USER", "--user"), {"SKERRY_PASSWORD", "--password-file"}}) {
    const char* value = variable(name);
    if (app.count(flag) == 0 && value != nullptr && *value == '\0') refuse(name);
  }
}

std::string read_password(const std::string& path) try {
  if (path.empty()) {
    const char* password = variable("SKERRY_PASSWORD");
    if (password == nullptr) throw UsageError("--user needs --password-file, or SKERRY_PASSWORD");
    return password;
  }
  TextFile file = TextFile::open(path, {.name = path, .max_line_size = max_password_size});
  const std::string_view password = file.next_line().value_or("");
  if (password.empty()) throw file.error("the password may not be empty");
  return std::string(password);
} catch (const TextFileError& error) {
  throw UsageError(std::string("--password-file: ") + error.what());
}

client::Options options_for(const Flags& flags) {
  if (!(flags.timeout >= 0.001 && flags.timeout <= 86400)) throw UsageError("--timeout must be from 0.001 to 86400");
  if (flags.user.empty() && !flags.password_file.empty()) throw UsageError("--password-file needs --user");
  client::Options options{.timeout = std::chrono::milliseconds(static_cast<int>(flags.timeout * 1000)),
                          .protocol = flags.binary ? client::Protocol::binary : client::Protocol::text};
  if (!flags.user.empty()) options.login = {flags.user, read_password(flags.password_file)};
  const client::Tls& tls = flags.tls;
  if (flags.use_tls || flags.insecure || !(tls.ca_file + tls.certificate_file + tls.server_name).empty()) {
    options.tls = tls;
    options.tls->verify = !flags.insecure;
  }
  return options;
}

Exit run(int argc, char** argv) {
  CLI::App app("A client for Skerry and memcached.", "skerry-cli");
  Flags flags;
  declare(app, flags);
  try {
    app.parse(argc, argv);
  } catch (const CLI::Success& request) {
    app.exit(request);
    return Exit::done;
  } catch (const CLI::ParseError& error) {
    throw UsageError(error.what());
  }
  refuse_empty_settings(app, std::span(argv, static_cast<std::size_t>(argc) - app.remaining_size()));
  client::Client client(client::Pool::parse(flags.server), options_for(flags));
  if (const auto words = app.remaining(); !words.empty()) return execute(client, words, Setting::one_shot);
  return isatty(STDIN_FILENO) != 0 ? prompt(client, flags.server) : run_script(client);
}

}  // namespace
}  // namespace skerry::cli

int main(int argc, char** argv) {
  skerry::client::reserve_standard_descriptors();
  try {
    return static_cast<int>(skerry::cli::run(argc, argv));
  } catch (const std::exception& error) {
    return static_cast<int>(skerry::cli::report(error));
  }
}
