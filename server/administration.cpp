// The commands that concern the server, a namespace or a prefix rather than one item.

#include <cstdlib>

#include "config/version.hpp"
#include "protocol/encoder.hpp"
#include "server/dispatcher.hpp"
#include "server/stats.hpp"

namespace skerry::server {

using protocol::Command;
using protocol::Reply;
using protocol::Request;
using protocol::Status;

Dispatcher::Step Dispatcher::administer(const Request& request, Output& output) {
  const protocol::Arguments& arguments = request.arguments;
  switch (request.command) {
    case Command::reject:
      return answer(request, Reply{.status = request.manner.fault, .text = request.manner.text}, output);
    case Command::noop:
    case Command::quit: return answer(request, Reply{}, output);
    case Command::version: return answer(request, Reply{.text = config::protocol_version}, output);
    case Command::verbosity:
      service_.set_verbosity(static_cast<unsigned>(std::min<std::uint64_t>(arguments.number, 2)));
      return answer(request, Reply{}, output);
    case Command::stats: report_stats(service_, store_, request, output.buffer()); return Step::done;
    case Command::scan: {
      storage::Range range = store_.range(request.key);
      range.cursor = arguments.target;
      return start(make_scan(std::move(range), arguments.number));
    }
    case Command::flush_all:
    case Command::flush_namespace:
    case Command::delete_prefix: return flush(request, output);
    default: std::abort();  // Not a command for this function.
  }
}

Dispatcher::Step Dispatcher::flush(const Request& request, Output& output) {
  if (request.command == Command::delete_prefix) return start(make_deletion(store_.range(request.key), request.manner));
  if (request.command == Command::flush_all) {
    store_.flush_all(expiry_of(request.arguments.exptime.value_or(0)));
    return answer(request, Reply{}, output);
  }
  const auto space = service_.store().keyspace().number_of(request.key);
  if (!space) return answer(request, Reply{.status = Status::absent}, output);
  return start(make_flush_reply(store_.flush(*space), request.manner));
}

Dispatcher::Step Dispatcher::start(std::unique_ptr<Job> job) {
  job_ = std::move(job);
  return Step::started;
}

}  // namespace skerry::server
