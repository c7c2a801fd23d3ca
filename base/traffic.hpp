// What the server counts about connections. Each has a row in the table of figures, in protocol/figures.hpp.
#pragma once

#include <cstdint>

#include "base/counters.hpp"

namespace skerry {

enum class Traffic : std::uint8_t {
  connection,
  rejected_connection,
  accept_pause,
  accept_pause_microseconds,
  idle_kick,
  stalled_drop,
  bytes_read,
  bytes_written,
  yield,
  memory_wait,
  meta_request,
  flush_all,
  flush_namespace,
  refusal_drop,
  login,
  failed_login,
  tls_session,
  tls_handshake_error,
  watch_line,
  watch_line_sent,
  watch_line_skipped,
  count,
};

}  // namespace skerry
