// A Transport that speaks TLS.
#pragma once

#include <memory>

#include "base/traffic.hpp"
#include "server/auth/tls_context.hpp"
#include "server/net/transport.hpp"

namespace skerry::server {

// The handshake is part of the first reads.
std::unique_ptr<Transport> make_tls_transport(const TlsContext& tls, int socket, config::Security security,
                                              Counters<Traffic>& traffic);

}  // namespace skerry::server
