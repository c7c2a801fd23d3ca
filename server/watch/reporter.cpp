#include "server/watch/reporter.hpp"

#include <algorithm>
#include <functional>

#include "base/heap.hpp"
#include "server/os/socket_address.hpp"

namespace skerry::server {
namespace {

namespace watch = protocol::watch;
using protocol::Command;
using protocol::Status;
using protocol::WatchLine;
using storage::Cause;
using storage::Mutation;

std::optional<std::size_t> value_size_of(const storage::Item* item) {
  return item == nullptr ? std::nullopt : std::optional(item->value_size());
}

bool may_have_lines(const Mutation& mutation) {
  const bool has_cause = mutation.cause == Cause::command || mutation.cause == Cause::eviction;
  return has_cause && mutation.kind != Mutation::Kind::retime;
}

}  // namespace

Reporter::Reporter(Watchers& watchers, KeyLocks& key_locks, Statistics& statistics, std::size_t worker)
    : watchers_(watchers),
      key_locks_(key_locks),
      statistics_(statistics),
      traffic_(statistics.traffic(worker)),
      store_(statistics.store().accessor(worker)) {}

bool Reporter::is_wanted(protocol::WatchKinds any_of, std::string_view key) {
  watchers_.bring_up_to_date(summary_);
  return summary_.filter.wants(any_of, key);
}

template <class Describe>
void Reporter::report(protocol::WatchKinds kind, std::string_view key, Describe describe) {
  if (is_wanted(kind, key)) watchers_.publish(kind, key, describe(), traffic_);
}

[[gnu::noinline]] void Reporter::note_connection(int socket, std::optional<WatchLine::CloseReason> reason) {
  heap_allows([&] {
    report(watch::connevents, {},
           [&] { return WatchLine::connection({.address = peer_address(socket), .socket = socket}, reason); });
  });
}

[[gnu::noinline]] void Reporter::note_reply(const protocol::Reply& reply) {
  const Command command = current_.request->command;
  if (command == Command::store || command == Command::adjust || command == Command::remove) {
    if (!current_.has_changed) report_no_change(reply.status);
  } else if (command == Command::claim ? reply.status == Status::ok
                                       : traits_of(command).keyed && command != Command::move) {
    report_read(reply);
  }
}

void Reporter::report_read(const protocol::Reply& reply) {
  const protocol::Request& request = *current_.request;
  const std::string_view text = request.command == Command::claim ? reply.text : request.key;
  if (is_error(reply.status) || !is_wanted(watch::fetchers, text)) return;
  const storage::Key key = store_.locate(text);
  const bool is_vivified = request.command == Command::fetch && request.arguments.vivify && reply.created;
  const std::lock_guard lock(key_locks_.of(key));
  report_lookup(text, reply.status == Status::ok && !is_vivified ? std::optional(reply.size) : std::nullopt);
}

// For a request that was to change an item.
void Reporter::report_no_change(Status status) {
  const protocol::Request& request = *current_.request;
  if (!is_wanted(watch::fetchers | watch::mutations, request.key)) return;
  const auto pin = store_.pin();
  const storage::Key key = store_.locate(request.key);
  const std::lock_guard lock(key_locks_.of(key));
  // The reply does not say what was in the way.
  if (!is_error(status) || status == Status::not_a_number)
    report_lookup(key.text, status == Status::absent ? std::nullopt : value_size_of(store_.indexed(key)));
  if (request.command != Command::store || status == Status::ok) return;
  const protocol::Arguments& arguments = request.arguments;
  report(watch::mutations, key.text, [&] {
    const storage::Time expiry = statistics_.store().clock().expiry(arguments.exptime.value_or(0), store_.now());
    return WatchLine::item_store({.key = key.text,
                                  .status = WatchLine::status_of_store(arguments, status),
                                  .command = WatchLine::command_of_store(arguments),
                                  .ttl = ttl_of(expiry),
                                  .socket = current_.socket,
                                  .size = arguments.value_size});
  });
}

void Reporter::before_change(const Mutation& mutation) {
  if (!may_have_lines(mutation)) return;
  const auto lock_of = [&](const storage::Found* found) {
    return found != nullptr && is_wanted(watch::about_items, found->key.text) ? &key_locks_.of(found->key) : nullptr;
  };
  // Every thread takes a move's two locks in the same order.
  const auto [first, second] = std::ranges::minmax({lock_of(mutation.source), lock_of(mutation.target)}, std::less());
  if (first != nullptr) held_[0] = std::unique_lock(*first);
  if (second != first) held_[1] = std::unique_lock(*second);
}

void Reporter::after_change(const Mutation& mutation, bool took_effect) {
  if (took_effect && mutation.cause == Cause::expiry && is_in_scope())
    current_.met_expired = current_.met_expired || mutation.source->key.text == current_.request->key;
  if (took_effect && may_have_lines(mutation)) {
    if (mutation.cause == Cause::eviction) {
      report_eviction(*mutation.source->position.item);
    } else if (mutation.kind == Mutation::Kind::move) {
      report_move(mutation);
    } else if (is_in_scope()) {  // Otherwise the request began before anybody watched.
      report_command(mutation);
    }
  }
  held_ = {};
}

// As in memcached, a command that changes a key is seen to look it up first, and a counter is stored only when it is
// created.
void Reporter::report_command(const Mutation& mutation) {
  const protocol::Request& request = *current_.request;
  const protocol::Arguments& arguments = request.arguments;
  const storage::Found& found = mutation.source != nullptr ? *mutation.source : *mutation.target;
  if (request.command == Command::delete_prefix) return report_deleted(*found.item, "delete_prefix");
  if (!traits_of(request.command).mutates) return;  // A read is reported by its reply.
  current_.has_changed = true;
  report_lookup(found.key.text, value_size_of(found.item));
  if (request.command == Command::store) {
    report_stored(*mutation.item, WatchLine::command_of_store(arguments));
  } else if (request.command == Command::adjust && found.item == nullptr) {
    report_stored(*mutation.item, "add");
  } else if (request.command == Command::remove) {
    if (arguments.keep_key) report_stored(*mutation.item, "set");
    if (arguments.invalidate) return;
    report_deleted(*found.item, request.options.dialect == protocol::Dialect::meta ? "md" : "delete");
  }
}

void Reporter::report_move(const Mutation& mutation) {
  // Only a job whose lease or delay has ended is moved with this priority, and it needs no request.
  const bool is_requeued = mutation.priority == storage::Priority::restoring;
  if (!is_requeued && !is_in_scope()) return;
  const std::string_view command = [&] {
    if (is_requeued) return "requeue";
    if (current_.request->command == Command::claim) return "claim";
    return traits_of(current_.request->command).mutates ? "move" : "take";
  }();
  current_.has_changed = is_in_scope();
  report_deleted(*mutation.source->item, command);
  report_stored(*mutation.item, command);
}

void Reporter::report_eviction(const storage::Item& item) {
  report(watch::evictions, item.key(), [&] {
    const storage::Time now = store_.now();
    const storage::Time expiry = item.expiry();
    return WatchLine::eviction({.key = item.key(),
                                .fetched = item.fetched(),
                                .ttl = expiry == storage::never ? protocol::no_expiry : std::int64_t{expiry} - now,
                                .idle_seconds = now - std::min(now, statistics_.last_reads.last_access(item, store_)),
                                .size = item.value_size()});
  });
}

void Reporter::report_lookup(std::string_view key, std::optional<std::size_t> size) {
  using Lookup = WatchLine::Lookup;
  const Lookup miss = current_.met_expired ? Lookup::expired : Lookup::not_found;
  report(watch::fetchers, key,
         [&] { return WatchLine::item_get(key, size ? Lookup::found : miss, current_.socket, size.value_or(0)); });
}

void Reporter::report_stored(const storage::Item& item, std::string_view command) {
  report(watch::mutations, item.key(), [&] {
    return WatchLine::item_store({.key = item.key(),
                                  .command = command,
                                  .ttl = ttl_of(item.expiry()),
                                  .socket = current_.socket,
                                  .size = item.value_size()});
  });
}

void Reporter::report_deleted(const storage::Item& item, std::string_view command) {
  report(watch::deletions, item.key(), [&] { return WatchLine::deleted(item.key(), command, item.value_size()); });
}

// As in memcached, a time that has passed wraps round, since 0 stands for no expiry.
std::uint32_t Reporter::ttl_of(storage::Time expiry) const {
  return expiry == storage::never ? 0 : expiry - store_.now();
}

}  // namespace skerry::server
