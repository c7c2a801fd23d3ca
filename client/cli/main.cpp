// skerry-cli: reads its flags, then runs one command, a script or the prompt.

#include <unistd.h>

#include <CLI/CLI.hpp>
#include <cstdlib>
#include <span>

#include "client/cli/access_flags.hpp"
#include "client/cli/commands.hpp"
#include "client/cli/prompt.hpp"
#include "client/cli/text.hpp"
#include "client/standard_descriptors.hpp"

namespace skerry::cli {
namespace {

struct Flags {
  std::string server = "127.0.0.1:11211";
  double timeout = 5;
  bool binary = false;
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
  declare_access_flags(app);
}

// `words` are those before the command.
client::Options options_for(const CLI::App& app, const Flags& flags, std::span<const char* const> words) try {
  Access access = read_access_flags(app, words);
  if (!(flags.timeout >= 0.001 && flags.timeout <= 86400)) throw UsageError("--timeout must be from 0.001 to 86400");
  client::Options options{.timeout = std::chrono::milliseconds(static_cast<int>(flags.timeout * 1000)),
                          .protocol = flags.binary ? client::Protocol::binary : client::Protocol::text};
  options.login = std::move(access.login);
  options.tls = std::move(access.tls);
  return options;
} catch (const std::invalid_argument& error) {
  throw UsageError(error.what());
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
  const std::span<const char* const> own_words(argv, static_cast<std::size_t>(argc) - app.remaining_size());
  const client::Options options = options_for(app, flags, own_words);
  client::Client client(client::Pool::parse(flags.server), options);
  if (const auto words = app.remaining(); !words.empty()) return execute(client, words, Setting::one_shot);
  return isatty(STDIN_FILENO) != 0 ? prompt(client, flags.server) : run_script(client);
}

}  // namespace
}  // namespace skerry::cli

// NOLINTNEXTLINE(bugprone-exception-escape): report() throws only if there is no memory for its message
int main(int argc, char** argv) {
  skerry::client::reserve_standard_descriptors();
  try {
    return static_cast<int>(skerry::cli::run(argc, argv));
  } catch (const std::exception& error) {
    return static_cast<int>(skerry::cli::report(error));
  }
}
