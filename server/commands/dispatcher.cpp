// The commands that read and change items.

#include "server/commands/dispatcher.hpp"

#include <spdlog/spdlog.h>

#include <cstdlib>
#include <new>

#include "base/heap.hpp"
#include "protocol/encoder.hpp"
#include "protocol/text/text.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {
namespace {

using protocol::Arguments;
using protocol::Command;
using protocol::Mode;
using protocol::Reply;
using protocol::Request;
using protocol::Status;
using storage::Outcome;

static_assert(protocol::max_key_size == storage::max_key_size);

storage::WriteMode write_mode_of(Mode mode) {
  switch (mode) {
    case Mode::add: return storage::WriteMode::add;
    case Mode::replace: return storage::WriteMode::replace;
    case Mode::append: return storage::WriteMode::append;
    case Mode::prepend: return storage::WriteMode::prepend;
    default: return storage::WriteMode::set;
  }
}

Status status_of(Outcome outcome) {
  switch (outcome) {
    case Outcome::done: return Status::ok;
    case Outcome::absent: return Status::absent;
    case Outcome::present: return Status::present;
    case Outcome::cas_mismatch: return Status::cas_mismatch;
    case Outcome::not_a_number: return Status::not_a_number;
    case Outcome::too_large: return Status::not_stored;
    case Outcome::unordered:
    case Outcome::needs_room:
    case Outcome::unfinished: break;
  }
  std::abort();  // These are dealt with before a Reply is made.
}

storage::CasRule cas_rule_of(const Arguments& arguments) {
  return {.expected = arguments.expected_cas, .chosen = arguments.chosen_cas};
}

// Whether a store that fails leaves the key's value out of date. memcached takes every `ms` for one.
bool outdates(const Request& request) {
  if (request.command != Command::store) return false;
  const protocol::Dialect dialect = request.options.dialect;
  const bool is_cas_command = dialect == protocol::Dialect::text && request.arguments.expected_cas;
  return dialect == protocol::Dialect::meta || (request.arguments.mode == Mode::set && !is_cas_command);
}

std::string unordered_message() {
  std::string message = "CLIENT_ERROR claim needs a source on an ordered index:";
  for (const auto& kind : storage::index_kinds) {
    if (kind.ordered) message.append(" ").append(kind.name);
  }
  return message;
}

}  // namespace

inline bool Dispatcher::encode(const Request& request, const Reply& reply, Output& output) {
  if (statistics_.prefix_stats.enabled()) statistics_.prefix_stats.count(request, reply.status == Status::ok);
  if (request.options.dialect == protocol::Dialect::meta) traffic_[Traffic::meta_request].add();
  return protocol::encode(request, reply, output.buffer());
}

Dispatcher::Dispatcher(storage::Store& store, Statistics& statistics, const Controls& controls, std::size_t worker)
    : shared_store_(store),
      statistics_(statistics),
      controls_(controls),
      traffic_(statistics.traffic(worker)),
      store_(store.accessor(worker)),
      clock_(store.clock()) {}

[[gnu::flatten]] void Dispatcher::get(const Request& request, const storage::Key& key, Output& output) {
  const storage::Item* item = store_.get(key);
  if (item == nullptr) {
    answer(request, Reply{.status = Status::absent}, output);
    return;
  }
  const storage::Value value = item->value();
  if (encode(request, {.size = value.size(), .cas = item->cas(), .flags = item->flags()}, output)) {
    output.append(value);
    protocol::encode_after_value(request.options, output.buffer());
  }
}

Dispatcher::Step Dispatcher::execute_other(const Request& request, const storage::Key& key, Output& output,
                                           const storage::Value* upload) {
  const std::size_t replied = output.buffer().size();
  try {
    return carry_out(request, key, output, upload);
  } catch (const std::bad_alloc&) {
    output.buffer().truncate(replied);
    return refuse_for_heap(request, output);
  }
}

inline Dispatcher::Step Dispatcher::carry_out(const Request& request, const storage::Key& key, Output& output,
                                              const storage::Value* upload) {
  const Arguments& arguments = request.arguments;
  switch (request.command) {
    case Command::store:
      return write(request, key, upload != nullptr ? *upload : storage::Value{.first = arguments.value}, output);
    case Command::fetch: return answer(request, store_.fetch(key, fetch_of(request)), output);
    case Command::inspect: return answer(request, store_.inspect(key), output);
    case Command::adjust:
      return answer(request,
                    store_.adjust(key, {.delta = arguments.number,
                                        .increment = arguments.mode == Mode::increment,
                                        .cas = cas_rule_of(arguments),
                                        .touch = expiry_of(arguments.exptime),
                                        .vivify = expiry_of(arguments.vivify),
                                        .initial = arguments.initial}),
                    output);
    case Command::remove:
      return answer(request,
                    store_.remove(key, {.cas = cas_rule_of(arguments),
                                        .invalidate = arguments.invalidate,
                                        .keep_key = arguments.keep_key,
                                        .flags = arguments.flags,
                                        .expiry = expiry_of(arguments.exptime)}),
                    output);
    case Command::move:
      return answer(request,
                    store_.move(key, store_.locate(arguments.target),
                                {.replace = arguments.mode == Mode::set,
                                 .expected_cas = arguments.expected_cas,
                                 .expiry = expiry_of(arguments.exptime)}),
                    output);
    case Command::claim: return claim(request, output);
    default: return administer(request, output);
  }
}

storage::Fetch Dispatcher::fetch_of(const Request& request) const {
  const Arguments& arguments = request.arguments;
  return {.touch = expiry_of(arguments.exptime),
          .vivify = expiry_of(arguments.vivify),
          .vivify_cas = arguments.chosen_cas,
          .contends = request.options.dialect == protocol::Dialect::meta,
          .refresh_before = expiry_of(arguments.refresh),
          .refresh_sees_touch = arguments.refresh_sees_touch,
          .counts_as_use = !arguments.leave_unused};
}

Dispatcher::Step Dispatcher::write(const Request& request, const storage::Key& key, const storage::Value& value,
                                   Output& output) {
  const Arguments& arguments = request.arguments;
  if (!shared_store_.options().fits(key.text.size(), arguments.flags, arguments.value_size)) {
    store_.refuse(key, Event::too_large, outdates(request));
    return turn_down(request, Reply{.status = Status::too_large}, output);
  }
  const storage::Result result = store_.write(key, {.mode = write_mode_of(arguments.mode),
                                                    .value = value,
                                                    .flags = arguments.flags,
                                                    .expiry = expiry_of(arguments.exptime.value_or(0)),
                                                    .cas = cas_rule_of(arguments),
                                                    .vivify = arguments.vivify.has_value(),
                                                    .invalidate = arguments.invalidate});
  if (result.outcome != Outcome::done) return answer(request, result, output);
  const std::size_t size = result.item->value().size();
  bytes_stored_ += size;
  encode(request, {.size = size, .cas = result.item->cas()}, output);
  return Step::done;
}

Dispatcher::Step Dispatcher::claim(const Request& request, Output& output) {
  const storage::Result result =
      store_.claim(request.key, request.arguments.target, expiry_of(request.arguments.exptime));
  if (result.outcome == Outcome::unordered) {
    return answer(request, Reply{.status = Status::invalid, .text = unordered_message()}, output);
  }
  if (result.outcome == Outcome::too_large) {
    const Reply reply{.status = Status::invalid, .text = "CLIENT_ERROR the new key must have 1 to 250 bytes"};
    return answer(request, reply, output);
  }
  return answer(request, result, output);
}

Dispatcher::Step Dispatcher::refuse(const Request& request, const storage::Key& key, Output& output) {
  store_.refuse(key, Event::no_memory, outdates(request));
  return turn_down(request, Reply{.status = Status::no_memory}, output);
}

Dispatcher::Step Dispatcher::refuse_for_heap(const Request& request, Output& output) {
  if (request.command == Command::store) store_.refuse(store_.locate(request.key), Event::no_memory, false);
  return turn_down(request, protocol::heap_exhausted, output);
}

// A client that does not wait for replies would go on as if its write had been kept. A cache may lose a write, but a
// kept namespace must not do so in silence.
Dispatcher::Step Dispatcher::turn_down(const Request& request, const Reply& reply, Output& output) {
  answer(request, reply, output);
  // The other protocols answer a malformed request, however quiet it is.
  const bool is_malformed = request.command == Command::reject && request.options.dialect == protocol::Dialect::text;
  const bool is_write = request.command >= Command::store && names_key(request.command);
  if (!request.options.quiet || !(is_write || is_malformed)) return Step::done;
  const std::string_view key = request.command == Command::move ? request.arguments.target : request.key;
  const storage::NamespaceOptions& space = shared_store_.namespaces()[store_.locate(key).space].options;
  if (space.evict) return Step::done;
  traffic_[Traffic::refusal_drop].add();
  const char* cause = reply.status == Status::too_large ? "the item is too large" : "out of memory";
  heap_allows([&] {
    spdlog::warn("closed the connection from {}: the kept namespace {} refused its silent write: {}",
                 peer_address(socket_), space.name, is_malformed ? "the request is malformed" : cause);
  });
  return Step::hangs_up;
}

// Since the access before this one.
std::uint32_t Dispatcher::idle_seconds(const Request& request, const storage::Item& item) {
  const storage::Time accessed = statistics_.last_reads.last_access(item, store_);
  if (request.command == Command::fetch && !request.arguments.leave_unused)
    statistics_.last_reads.note(item, store_.now());
  return store_.now() - std::min(store_.now(), accessed);
}

Dispatcher::Step Dispatcher::answer(const Request& request, const storage::Result& result, Output& output) {
  if (result.outcome == Outcome::needs_room) return Step::needs_room;
  if (result.outcome == Outcome::unfinished) return Step::unfinished;
  const storage::Item* item = result.item;
  if (item == nullptr) return answer(request, Reply{.status = status_of(result.outcome)}, output);

  const storage::Value value = item->value();
  if (request.command != Command::fetch) bytes_stored_ += value.size();
  const auto ttl_of = [&](storage::Time expiry) {
    return expiry == storage::never ? protocol::no_expiry : std::int64_t{expiry - std::min(expiry, store_.now())};
  };
  const Reply reply{.text = request.command == Command::claim ? item->key() : std::string_view(),
                    .size = value.size(),
                    .cas = item->cas(),
                    .flags = item->flags(),
                    .ttl = ttl_of(result.expiry),
                    .earlier_ttl = ttl_of(result.earlier_expiry),
                    .idle = request.options.with_idle ? idle_seconds(request, *item) : 0,
                    .created = result.created,
                    .fetched = result.fetched_before,
                    .stale = item->stale(),
                    .won = result.won,
                    .lost = item->won() && !result.won,
                    .number = request.command == Command::inspect ? item->footprint() : result.number};
  if (encode(request, reply, output)) {
    output.append(value);
    protocol::encode_after_value(request.options, output.buffer());
  }
  return Step::done;
}

Dispatcher::Step Dispatcher::answer(const Request& request, const Reply& reply, Output& output) {
  encode(request, reply, output);
  return Step::done;
}

}  // namespace skerry::server
