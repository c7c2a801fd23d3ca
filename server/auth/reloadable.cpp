#include "server/auth/reloadable.hpp"

#include <spdlog/spdlog.h>
#include <unistd.h>

#include <filesystem>
#include <stdexcept>
#include <string>
#include <string_view>

#include "config/error.hpp"
#include "server/auth/tls_context.hpp"

namespace skerry::server {
namespace {

bool is_unreadable(const std::string& path) { return !path.empty() && access(path.c_str(), R_OK) != 0; }

}  // namespace

void check_files_can_be_read_again(const config::Settings& settings) {
  const config::Tls& tls = settings.tls;
  for (const std::string* path : {&settings.config_file, &settings.auth_file, &settings.sasl_password_file,
                                  &tls.chain_file, &tls.key_file, &tls.ca_file}) {
    std::error_code error;
    if (std::filesystem::is_other(*path, error))
      throw std::runtime_error(fmt::format("cannot read {} again, as it is not a regular file", config::quote(*path)));
    if (path == &settings.config_file || !is_unreadable(*path)) continue;
    throw std::runtime_error(
        fmt::format("cannot read {}, which this program would need if the new one failed to start: keep it until then",
                    config::quote(*path)));
  }
}

void check_reloadable(const config::Settings& settings) {
  if (settings.user.empty()) return;
  const auto require_readable = [&](const std::string& path, std::string_view whom) {
    if (!is_unreadable(path)) return;
    throw std::runtime_error(
        fmt::format("-u: the user {} cannot read {}, so SIGHUP could not shut out {} that you remove from it: let "
                    "that user read the file, as with chgrp and chmod 640, and enter its folder",
                    config::quote(settings.user), config::quote(path), whom));
  };
  require_readable(settings.auth_file, "a user");
  require_readable(settings.sasl_password_file, "a user");
  if (checks_client_certificates(settings)) require_readable(settings.tls.ca_file, "an authority");

  if (is_unreadable(settings.config_file)) {
    spdlog::warn("the user {} cannot read {}, so SIGHUP will not be able to apply new settings",
                 config::quote(settings.user), config::quote(settings.config_file));
  }
  const std::string& own = is_unreadable(settings.tls.key_file) ? settings.tls.key_file : settings.tls.chain_file;
  if (is_unreadable(own)) {
    spdlog::warn("the user {} cannot read {}, so renewing the server's certificate will take a restart",
                 config::quote(settings.user), config::quote(own));
  }
}

}  // namespace skerry::server
