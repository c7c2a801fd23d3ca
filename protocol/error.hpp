// The reasons for which a request is refused. They have no words here: text/errors.cpp has a line for each, which the
// meta protocol shares, and the binary protocol has a code for each Status.
//
// Where a comment names a detail, the line includes it. It travels in Reply::text.
#pragma once

#include <cstdint>

namespace skerry::protocol {

enum class Error : std::uint8_t {
  none,

  // The request is malformed.
  unknown_command,
  bad_format,
  line_too_long,
  bad_data_chunk,
  bad_exptime,
  bad_delta,
  bad_scan_limit,
  bad_cursor,
  unexpected_arguments,  // Detail: the command's name.
  incomplete_cachedump,
  bad_cachedump_class,
  bad_dump_class,
  bad_automove_window,
  bad_shutdown_mode,
  bad_stats_detail,
  bad_watch_kind,
  bad_watch_prefix,

  // A meta command's flags are malformed.
  too_many_flags,
  duplicate_flag,
  unknown_flag,
  bad_flag_token,
  bad_arithmetic_flag,
  bad_initial_token,
  bad_delta_token,
  opaque_too_long,
  bad_base64_key,
  bad_mode,  // Detail: the command's name.

  // The client may not ask for it.
  unauthenticated,
  credentials_too_long,
  credentials_unterminated,
  bad_credentials_format,
  login_failed,
  not_allowed,  // Detail: the command's name.

  // It breaks a rule of queues, or of --move-prefix.
  ticket_used,
  reserved_key,
  long_job_key,
  bad_wait,
  bad_move_by_store,

  // The server cannot do it.
  journal_failing,  // Detail: the cause.
  too_many_queues,
  too_many_watchers,
  heap_exhausted,
  unordered_source,  // Detail: the kinds of index that are ordered.
  bad_claimed_key,
  memory_limit_too_small,
  memory_limit_in_bytes,
  memory_limit_refused,
  no_tls,
  bad_certificates,  // Detail: the cause.
  no_snapshot_file,
  snapshot_in_progress,
  snapshot_failed,  // Detail: the cause.
};

}  // namespace skerry::protocol
