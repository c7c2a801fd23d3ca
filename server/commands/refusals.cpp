// What becomes of a request that is not carried out: of the key's old value, and of a client that would not notice.

#include <spdlog/spdlog.h>

#include <cstdlib>

#include "base/heap.hpp"
#include "server/commands/dispatcher.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {

using protocol::Command;
using protocol::Mode;
using protocol::Reply;
using protocol::Request;
using protocol::Status;

namespace {

// Whether it was to change one item. A malformed request may have been.
bool is_item_write(const Request& request) {
  if (request.command == Command::get) return false;
  if (request.command == Command::fetch) return request.arguments.exptime || request.arguments.vivify;
  const protocol::CommandTraits& traits = traits_of(request.command);
  return (traits.keyed && traits.mutates) || request.command == Command::reject;
}

std::string_view cause_of_refusal(const Request& request, const Reply& reply) {
  if (request.command == Command::reject) return "the request is malformed";
  if (reply.error == protocol::Error::journal_failing) return "the journal cannot be written";
  if (reply.status == Status::invalid) return "it breaks a rule of queues, or of --move-prefix";
  return reply.status == Status::no_memory ? "out of memory" : "the item is too large";
}

protocol::Error error_of(storage::Refusal refusal) {
  switch (refusal) {
    case storage::Refusal::journal_failing: return protocol::Error::journal_failing;
    case storage::Refusal::ticket_used: return protocol::Error::ticket_used;
    case storage::Refusal::reserved_key: return protocol::Error::reserved_key;
    case storage::Refusal::long_job_key: return protocol::Error::long_job_key;
    case storage::Refusal::too_many_queues: return protocol::Error::too_many_queues;
    case storage::Refusal::none:
    case storage::Refusal::not_yet:
    case storage::Refusal::no_heap:
    case storage::Refusal::on_flash: break;
  }
  std::abort();  // The command is asked again after those.
}

}  // namespace

Dispatcher::Step Dispatcher::pass_on_refusal(const Request& request, storage::Refusal refusal, Output& output) {
  const bool by_journal = refusal == storage::Refusal::journal_failing;
  const std::string cause = by_journal ? controls_.journal->cause_of_refusal() : std::string();
  return turn_down(request, error_reply(error_of(refusal), cause), output);
}

Dispatcher::Step Dispatcher::refuse(const Request& request, const storage::Key& key, Output& output) {
  // As in memcached, a value stays if there is no room to make it longer.
  const bool joins = request.arguments.mode == Mode::append || request.arguments.mode == Mode::prepend;
  store_.refuse(key, Event::no_memory, request.command == Command::store && request.arguments.outdates && !joins);
  return turn_down(request, Reply{.status = Status::no_memory}, output);
}

Dispatcher::Step Dispatcher::refuse_for_heap(const Request& request, Output& output) {
  if (request.command == Command::store) store_.refuse(store_.locate(request.key), Event::no_memory, false);
  return turn_down(request, protocol::heap_exhausted, output);
}

Dispatcher::Step Dispatcher::refuse_for_size(const Request& request, const storage::Key& key, Output& output) {
  const protocol::Arguments& arguments = request.arguments;
  if (shared_store_.options().fits(key.text.size(), arguments.flags, arguments.value_size)) {
    // The value is too large only when joined to the old one. memcached does not call that an error.
    return turn_down(request, Reply{.status = Status::not_stored}, output);
  }
  store_.refuse(key, Event::too_large, arguments.outdates);
  return turn_down(request, Reply{.status = Status::too_large}, output);
}

Dispatcher::Step Dispatcher::refuse_malformed(const Request& request, Output& output) {
  if (request.arguments.outdates) store_.refuse(store_.locate(request.key), Event::store_request, true);
  return turn_down(request, error_reply(request.options.error, request.options.text), output);
}

// Memory is refused by the namespace that an item would go to. The journal may refuse either end of a move.
const storage::NamespaceOptions* Dispatcher::kept_namespace_of(const Request& request, const Reply& reply) const {
  std::string_view source = request.key;
  std::string_view target = request.command == Command::move ? request.arguments.target : source;
  if (request.command == Command::store && is_move_by_store(source)) {
    source.remove_prefix(move_prefix_.size());
    target = request.arguments.value;
  }
  for (const std::string_view key : {target, reply.status == Status::no_memory ? target : source}) {
    const storage::Namespace& space = shared_store_.namespaces()[store_.locate(key).space];
    if (space.is_kept()) return &space.options;
  }
  return nullptr;
}

// A client that sees no error would go on as if its write had been kept. A cache may lose a write, but a kept namespace
// must not do so in silence.
Dispatcher::Step Dispatcher::turn_down(const Request& request, const Reply& reply, Output& output) {
  const Reporter::Scope scope(reporter_, request, socket_);
  // The line of an error takes the place of a key list's END. Only a gat takes a lack of memory for a miss.
  const bool is_listed = request.options.dialect == protocol::Dialect::text && request.options.with_value;
  if (is_listed &&
      (request.command == Command::get || (request.command == Command::fetch && reply.status != Status::no_memory))) {
    answer(request, reply, output);
    return Step::ends_line;
  }
  const storage::NamespaceOptions* space =
      may_miss_error(request) && is_item_write(request) ? kept_namespace_of(request, reply) : nullptr;
  if (space == nullptr) return answer(request, reply, output);

  // A key list is left without its end, or the client would take the key for a miss.
  Request last = request;
  last.options.ends_list = false;
  answer(last, reply, output);
  traffic_[Traffic::refusal_drop].add();
  heap_allows([&] {
    spdlog::warn("closed the connection from {}: the kept namespace {} refused its silent write: {}",
                 peer_address(socket_), space->name, cause_of_refusal(request, reply));
  });
  return Step::hangs_up;
}

}  // namespace skerry::server
