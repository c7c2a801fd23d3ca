// The error lines of the text and meta protocols. Those that memcached 1.6.45 has are worded as it words them.

#include <cstdlib>

#include "protocol/text/text.hpp"

namespace skerry::protocol::text {
namespace {

constexpr std::string_view detail_mark = "{}";

// memcached has words of its own for some of the commands that can be turned off.
std::string_view not_allowed_line(const Request& request) {
  if (request.command == Command::shutdown) return "SERVER_ERROR: shutdown not enabled";
  if (request.command == Command::watch) return "CLIENT_ERROR watch commands not allowed";
  if (request.command != Command::dump) return "CLIENT_ERROR {} not allowed";
  switch (request.options.format) {
    case DumpFormat::metadump: return "ERROR metadump not allowed";
    case DumpFormat::mgdump: return "ERROR key dump not allowed";
    case DumpFormat::cachedump: return "CLIENT_ERROR stats cachedump not allowed";
  }
  std::abort();  // Not a valid DumpFormat.
}

// For a Reply whose Status says all that there is to say.
std::string_view status_line(const Request& request, Status status) {
  if (status == Status::not_a_number) return "CLIENT_ERROR cannot increment or decrement non-numeric value";
  if (status == Status::too_large) return "SERVER_ERROR object too large for cache";
  if (status != Status::no_memory) return "ERROR";
  return request.command == Command::adjust ? "SERVER_ERROR out of memory"
                                            : "SERVER_ERROR out of memory storing object";
}

std::string_view error_line(const Request& request, const Reply& reply) {
  static_assert(max_scan_limit == 10'000 && max_key_size == 250, "some of these lines state them");
  switch (reply.error) {
    case Error::none: return status_line(request, reply.status);

    case Error::unknown_command: return "ERROR";
    case Error::bad_format: return "CLIENT_ERROR bad command line format";
    case Error::line_too_long: return "CLIENT_ERROR line too long";
    case Error::bad_data_chunk: return "CLIENT_ERROR bad data chunk";
    case Error::bad_exptime: return "CLIENT_ERROR invalid exptime argument";
    case Error::bad_delta: return "CLIENT_ERROR invalid numeric delta argument";
    case Error::bad_scan_limit: return "CLIENT_ERROR scan limit must be 1 to 10000";
    case Error::bad_cursor: return "CLIENT_ERROR invalid cursor";
    case Error::unexpected_arguments: return "CLIENT_ERROR {} takes no arguments";
    case Error::incomplete_cachedump: return "CLIENT_ERROR bad command line";
    case Error::bad_cachedump_class: return "CLIENT_ERROR Illegal slab id";
    case Error::bad_dump_class: return "BADCLASS invalid class id";
    case Error::bad_automove_window: return "CLIENT_ERROR automove window too low or too high";
    case Error::bad_shutdown_mode: return "CLIENT_ERROR invalid shutdown mode";
    case Error::bad_stats_detail: return "CLIENT_ERROR usage: stats detail on|off|dump";
    case Error::bad_watch_kind:
      return "ERROR watch takes fetchers, mutations, evictions, deletions, connevents and prefix=TEXT";
    case Error::bad_watch_prefix: return "CLIENT_ERROR watch takes one prefix, of at most 250 bytes";

    case Error::too_many_flags: return "CLIENT_ERROR options flags are too long";
    case Error::duplicate_flag: return "CLIENT_ERROR duplicate flag";
    case Error::unknown_flag: return "CLIENT_ERROR invalid flag";
    case Error::bad_flag_token: return "CLIENT_ERROR bad token in command line format";
    case Error::bad_arithmetic_flag: return "CLIENT_ERROR invalid or duplicate flag";
    case Error::bad_initial_token: return "CLIENT_ERROR invalid numeric initial value";
    case Error::bad_delta_token: return "CLIENT_ERROR invalid numeric delta value";
    case Error::opaque_too_long: return "CLIENT_ERROR opaque token too long";
    case Error::bad_base64_key: return "CLIENT_ERROR error decoding key";
    case Error::bad_mode: return "CLIENT_ERROR invalid mode for {} M token";

    case Error::unauthenticated: return "CLIENT_ERROR unauthenticated";
    case Error::credentials_too_long: return "CLIENT_ERROR auth token too long";
    case Error::credentials_unterminated: return "CLIENT_ERROR bad command line termination";
    case Error::bad_credentials_format: return "CLIENT_ERROR bad authentication token format";
    case Error::login_failed: return "CLIENT_ERROR authentication failure";
    case Error::not_allowed: return not_allowed_line(request);

    case Error::ticket_used: return "CLIENT_ERROR this ticket's job is done or has returned: use a new ticket";
    case Error::reserved_key:
      return "CLIENT_ERROR a queue's take and about keys cannot be stored: get one to take a job";
    case Error::long_job_key: return "CLIENT_ERROR a new job's key may have at most 240 bytes";
    case Error::bad_wait: return "CLIENT_ERROR wait must be 0 to 3600 seconds";
    case Error::bad_move_by_store:
      return "CLIENT_ERROR a move needs a set or an add, a source key after the prefix, and a plain key as its value";

    case Error::journal_failing: return "SERVER_ERROR cannot write the journal: {}";
    case Error::too_many_queues: return "SERVER_ERROR this namespace has 65536 queues with jobs, which is the limit";
    case Error::too_many_watchers: return "WATCHER_TOO_MANY log watcher limit reached";
    case Error::heap_exhausted: return "SERVER_ERROR out of memory";
    case Error::unordered_source: return "CLIENT_ERROR claim needs a source on an ordered index: {}";
    case Error::bad_claimed_key: return "CLIENT_ERROR the new key must have 1 to 250 bytes";
    case Error::memory_limit_too_small: return "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m";
    case Error::memory_limit_in_bytes: return "MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes";
    case Error::memory_limit_refused: return "MEMLIMIT_ADJUST_FAILED out of bounds or unable to adjust";
    case Error::no_tls: return "ERROR TLS is not enabled";
    case Error::bad_certificates: return "SERVER_ERROR {}";
    case Error::no_snapshot_file: return "SERVER_ERROR no snapshot file: start the server with --snapshot";
    case Error::snapshot_in_progress: return "SERVER_ERROR a snapshot is being saved already";
    case Error::snapshot_failed: return "SERVER_ERROR snapshot failed: {}";
  }
  std::abort();  // Not a valid Error.
}

}  // namespace

void append_error(const Request& request, const Reply& reply, Buffer& out) {
  const std::string_view line = error_line(request, reply);
  const std::size_t mark = line.find(detail_mark);
  out.append(line.substr(0, mark));
  if (mark == std::string_view::npos) return;
  out.append(reply.text);
  out.append(line.substr(mark + detail_mark.size()));
}

}  // namespace skerry::protocol::text
