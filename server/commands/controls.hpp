// The parts of the server, beside the Store, that commands act on. Each pointer is null if its feature is off.
#pragma once

#include <functional>

#include "config/settings.hpp"
#include "protocol/command.hpp"
#include "server/auth/credentials.hpp"
#include "server/auth/tls_context.hpp"
#include "server/persistence/journaling.hpp"
#include "server/persistence/snapshots.hpp"
#include "server/watch/watching.hpp"
#include "storage/flash/tier.hpp"

namespace skerry::server {

struct Controls {
  const config::Settings& settings;
  Watching& watching;
  Credentials* credentials = nullptr;
  TlsContext* tls = nullptr;
  Snapshots* snapshots = nullptr;
  Journaling* journal = nullptr;
  storage::flash::Tier* flash = nullptr;
  std::function<void()> stop = [] {};

  // Logins are the Parser's concern: it makes no Request that needs one until the client has logged in.
  [[nodiscard]] bool grants(protocol::Right right) const {
    switch (right) {
      case protocol::Right::none:
      case protocol::Right::login: return true;
      case protocol::Right::flush: return settings.allow_flush;
      case protocol::Right::dump: return settings.allow_dump;
      case protocol::Right::watch: return settings.allow_watch && settings.allow_dump;
      case protocol::Right::shutdown: return settings.allow_shutdown;
    }
    return false;
  }
};

}  // namespace skerry::server
