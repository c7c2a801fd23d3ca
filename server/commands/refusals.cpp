// What becomes of a request that is not carried out: of the key's old value, and of a client that would not notice.

#include <spdlog/spdlog.h>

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
  if (request.command == Command::fetch) return request.arguments.exptime || request.arguments.vivify;
  const protocol::CommandTraits& traits = traits_of(request.command);
  return (traits.keyed && traits.mutates) || request.command == Command::reject;
}

std::string_view cause_of_refusal(const Request& request, const Reply& reply) {
  if (request.command == Command::reject) return "the request is malformed";
  return reply.status == Status::no_memory ? "out of memory" : "the item is too large";
}

}  // namespace

Dispatcher::Step Dispatcher::refuse(const Request& request, const storage::Key& key, Output& output) {
  // As in memcached, a value stays if there is no room to make it longer.
  const bool joins = request.arguments.mode == Mode::append || request.arguments.mode == Mode::prepend;
  store_.refuse(key, Event::no_memory, request.arguments.outdates && !joins);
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

// A client that sees no error would go on as if its write had been kept. A cache may lose a write, but a kept namespace
// must not do so in silence.
Dispatcher::Step Dispatcher::turn_down(const Request& request, const Reply& reply, Output& output) {
  if (!may_miss_error(request) || !is_item_write(request)) return answer(request, reply, output);
  const std::string_view key = request.command == Command::move ? request.arguments.target : request.key;
  const storage::NamespaceOptions& space = shared_store_.namespaces()[store_.locate(key).space].options;
  if (space.evict) return answer(request, reply, output);

  // A key list is left without its end, or the client would take the key for a miss.
  Request last = request;
  last.options.ends_list = false;
  answer(last, reply, output);
  traffic_[Traffic::refusal_drop].add();
  heap_allows([&] {
    spdlog::warn("closed the connection from {}: the kept namespace {} refused its silent write: {}",
                 peer_address(socket_), space.name, cause_of_refusal(request, reply));
  });
  return Step::hangs_up;
}

}  // namespace skerry::server
