// The commands that concern the server, a namespace or a prefix rather than one item.

#include <spdlog/spdlog.h>

#include <cstdlib>

#include "config/version.hpp"
#include "protocol/encoder.hpp"
#include "protocol/text/text.hpp"
#include "server/commands/dispatcher.hpp"
#include "server/monitoring/stats.hpp"
#include "server/os/log.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {

using protocol::Command;
using protocol::Reply;
using protocol::Request;
using protocol::Status;

namespace {

Reply forbidden(std::string_view line) { return {.status = Status::forbidden, .text = line}; }

std::string_view refusal_to_list(const Request& request) {
  if (request.command == Command::scan) return "CLIENT_ERROR scan not allowed";
  if (request.arguments.format == protocol::DumpFormat::cachedump) return "CLIENT_ERROR stats cachedump not allowed";
  return request.arguments.format == protocol::DumpFormat::metadump ? "ERROR metadump not allowed"
                                                                    : "ERROR key dump not allowed";
}

std::string_view refusal_to_flush(Command command) {
  if (command == Command::flush_all) return "CLIENT_ERROR flush_all not allowed";
  return command == Command::delete_prefix ? "CLIENT_ERROR delete_prefix not allowed"
                                           : "CLIENT_ERROR flush_namespace not allowed";
}

}  // namespace

Dispatcher::Step Dispatcher::administer(const Request& request, Output& output) {
  const protocol::Arguments& arguments = request.arguments;
  switch (request.command) {
    case Command::reject:
      return turn_down(request, Reply{.status = request.options.fault, .text = request.options.text}, output);
    case Command::noop:
    case Command::list_mechanisms:
    case Command::quit: return answer(request, Reply{}, output);
    case Command::version: return answer(request, Reply{.text = config::protocol_version}, output);
    case Command::verbosity:
      set_verbosity(static_cast<unsigned>(std::min<std::uint64_t>(arguments.number, 2)));
      return answer(request, Reply{}, output);
    case Command::stats: report_stats(statistics_, store_, request, output.buffer()); return Step::done;
    case Command::scan:
    case Command::dump: return list(request, output);
    case Command::authenticate: return log_in(request, output);
    case Command::memory_limit: return answer(request, limit_memory(arguments.number), output);
    case Command::refresh_certificates: return refresh_certificates(request, output);
    case Command::snapshot:
      if (controls_.snapshots == nullptr)
        return answer(request, forbidden("SERVER_ERROR no snapshot file: start the server with --snapshot"), output);
      return start(make_save(*controls_.snapshots));
    case Command::shutdown:
      if (!controls_.settings.allow_shutdown)
        return answer(request, forbidden("SERVER_ERROR: shutdown not enabled"), output);
      controls_.stop();
      return Step::done;
    case Command::flush_all:
    case Command::flush_namespace:
    case Command::delete_prefix: return flush(request, output);
    default: std::abort();  // Not a command for this function.
  }
}

Dispatcher::Step Dispatcher::list(const Request& request, Output& output) {
  const protocol::Arguments& arguments = request.arguments;
  if (!controls_.settings.allow_dump) return answer(request, forbidden(refusal_to_list(request)), output);
  if (request.command == Command::dump)
    return start(make_dump(statistics_, store_.range({}), arguments.format, arguments.number));
  storage::Range range = store_.range(request.key);
  if (!range.resume(arguments.target))
    return answer(request, Reply{.status = Status::invalid, .text = protocol::bad_cursor}, output);
  return start(make_scan(std::move(range), arguments.number));
}

Dispatcher::Step Dispatcher::log_in(const Request& request, Output& output) {
  traffic_[Traffic::login].add();
  login_ = controls_.credentials->log_in(request.key, request.arguments.value);
  if (login_ != Login::none) {
    answer(request, Reply{}, output);
    return Step::admitted;
  }
  traffic_[Traffic::failed_login].add();
  // Not even the name: people type passwords into the wrong field.
  spdlog::debug("a client failed to authenticate");
  return answer(request, forbidden("CLIENT_ERROR authentication failure"), output);
}

Reply Dispatcher::limit_memory(std::uint64_t mebibytes) {
  if (mebibytes < 8) return forbidden("MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m");
  if (mebibytes > 1'000'000'000) return forbidden("MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes");
  if (!shared_store_.set_memory(mebibytes * storage::mebibyte)) {
    return forbidden("MEMLIMIT_ADJUST_FAILED out of bounds or unable to adjust");
  }
  spdlog::info("the memory limit is now {} MiB", mebibytes);
  return {};
}

Dispatcher::Step Dispatcher::refresh_certificates(const Request& request, Output& output) {
  if (controls_.tls == nullptr) return answer(request, forbidden("ERROR TLS is not enabled"), output);
  try {
    controls_.tls->refresh();
    return answer(request, Reply{}, output);
  } catch (const std::runtime_error& error) {
    spdlog::warn("keeping the old certificates: {}", error.what());
    return answer(request, forbidden(fmt::format("SERVER_ERROR {}", error.what())), output);
  }
}

Dispatcher::Step Dispatcher::flush(const Request& request, Output& output) {
  if (!controls_.settings.allow_flush) return answer(request, forbidden(refusal_to_flush(request.command)), output);
  if (request.command == Command::delete_prefix)
    return start(make_deletion(store_.range(request.key), request.options));
  if (shared_store_.keyspace().has_too_many_retired()) return Step::unfinished;
  const std::string sender = peer_address(socket_);
  if (request.command == Command::flush_all) {
    const storage::Time at = expiry_of(request.arguments.exptime.value_or(0));
    if (!store_.flush_all(at)) return Step::unfinished;
    traffic_[Traffic::flush_all].add();
    if (at > store_.now()) {
      spdlog::info("flush_all from {}, to take effect in {} s", sender, at - store_.now());
    } else {
      spdlog::info("flush_all from {}", sender);
    }
    return answer(request, Reply{}, output);
  }
  const auto space = shared_store_.keyspace().number_of(request.key);
  if (!space) return answer(request, Reply{.status = Status::absent}, output);
  std::unique_ptr<Task> job = make_flush(*space, request.options);
  traffic_[Traffic::flush_namespace].add();
  spdlog::info("flush_namespace {} from {}", request.key, sender);
  return start(std::move(job));
}

Dispatcher::Step Dispatcher::start(std::unique_ptr<Task> job) {
  job_ = std::move(job);
  return Step::started;
}

}  // namespace skerry::server
