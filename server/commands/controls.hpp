// The parts of the server, beside the Store, that commands act on. Each pointer is null if its feature is off.
#pragma once

#include <functional>

#include "config/settings.hpp"
#include "server/auth/credentials.hpp"
#include "server/auth/tls_context.hpp"
#include "server/persistence/snapshots.hpp"

namespace skerry::server {

struct Controls {
  const config::Settings& settings;
  Credentials* credentials = nullptr;
  TlsContext* tls = nullptr;
  Snapshots* snapshots = nullptr;
  std::function<void()> stop = [] {};
};

}  // namespace skerry::server
