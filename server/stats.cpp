#include "server/stats.hpp"

#include <fmt/format.h>
#include <sys/resource.h>
#include <unistd.h>

#include "config/version.hpp"
#include "protocol/encoder.hpp"

namespace skerry::server {
namespace {

using storage::Event;

class Report {
 public:
  Report(Service& service, const storage::Accessor& store, const protocol::Manner& manner, protocol::Buffer& out)
      : service_(service), settings_(service.settings()), store_(store), manner_(manner), out_(out) {}

  // False if there is no such group.
  bool write(std::string_view group) {
    if (group.empty()) {
      process();
      connections();
      commands();
      items();
    } else if (group == "namespaces") {
      namespaces();
    } else {
      return false;
    }
    protocol::encode_stats_end(manner_, out_);
    return true;
  }

 private:
  void add(std::string_view name, std::string_view value) { protocol::encode_stat(manner_, name, value, out_); }
  void add(std::string_view name, std::uint64_t value) { add(name, fmt::format_int(value).str()); }
  void add(std::string_view name, timeval time) { add(name, fmt::format("{}.{:06}", time.tv_sec, time.tv_usec)); }

  void process() {
    rusage usage{};
    getrusage(RUSAGE_SELF, &usage);
    add("pid", static_cast<std::uint64_t>(getpid()));
    add("uptime", store_.now() - storage::start_time);
    add("time", static_cast<std::uint64_t>(store_.now() + service_.store().clock().unix_offset()));
    add("version", config::protocol_version);
    add("pointer_size", 8 * sizeof(void*));
    add("rusage_user", usage.ru_utime);
    add("rusage_system", usage.ru_stime);
    add("threads", service_.workers());
  }

  void connections() {
    const auto traffic = service_.traffic_totals();
    add("max_connections", settings_.max_connections);
    add("curr_connections", service_.connections.load());
    add("total_connections", traffic[Traffic::connection]);
    add("rejected_connections", traffic[Traffic::rejected_connection]);
    add("conn_yields", traffic[Traffic::yield]);
    add("memory_waits", traffic[Traffic::memory_wait]);
    add("bytes_read", traffic[Traffic::bytes_read]);
    add("bytes_written", traffic[Traffic::bytes_written]);
  }

  void commands() {
    const auto events = service_.store().totals();
    add("cmd_get", events[Event::get_hit] + events[Event::get_miss]);
    add("cmd_set", events[Event::store_request]);
    add("cmd_flush", events[Event::flush]);
    add("cmd_touch", events[Event::touch_hit] + events[Event::touch_miss]);
    for (const auto& [name, event] : std::initializer_list<std::pair<std::string_view, Event>>{
             {"get_hits", Event::get_hit},
             {"get_misses", Event::get_miss},
             {"get_expired", Event::get_expired},
             {"delete_misses", Event::delete_miss},
             {"delete_hits", Event::delete_hit},
             {"incr_misses", Event::incr_miss},
             {"incr_hits", Event::incr_hit},
             {"decr_misses", Event::decr_miss},
             {"decr_hits", Event::decr_hit},
             {"cas_misses", Event::cas_miss},
             {"cas_hits", Event::cas_hit},
             {"cas_badval", Event::cas_mismatch},
             {"touch_hits", Event::touch_hit},
             {"touch_misses", Event::touch_miss},
             {"store_too_large", Event::too_large},
             {"store_no_memory", Event::no_memory},
             {"moves", Event::move},
             {"total_items", Event::item_stored},
             {"evictions", Event::eviction},
             {"evicted_unfetched", Event::unfetched_eviction},
             {"reclaimed", Event::expiry},
             {"expired_unfetched", Event::unfetched_expiry},
             {"relocations", Event::relocation},
         }) {
      add(name, events[event]);
    }
  }

  void items() {
    storage::Contents all;
    for (std::uint32_t space = 0; space < service_.store().namespaces().size(); ++space) {
      const storage::Contents contents = store_.contents(space);
      all.items += contents.items;
      all.bytes += contents.bytes;
    }
    add("curr_items", all.items);
    add("bytes", all.bytes);
    add("bytes_allocated", service_.store().memory_in_use());
    add("limit_maxbytes", service_.store().memory());
  }

  void namespaces() {
    for (std::uint32_t space = 0; space < service_.store().namespaces().size(); ++space) {
      const storage::Namespace& name = service_.store().namespaces()[space];
      const auto field = [&](std::string_view what) { return fmt::format("{}:{}", name.options.name, what); };
      const storage::Contents contents = store_.contents(space);
      const auto events = service_.store().totals(space);
      add(field("index"), storage::describe(name.options.index).name);
      add(field("items"), contents.items);
      add(field("bytes"), contents.bytes);
      add(field("limit"), name.pool->budget.limit() * storage::page_size);
      add(field("hits"), events[Event::get_hit]);
      add(field("misses"), events[Event::get_miss]);
      add(field("evictions"), events[Event::eviction]);
      add(field("moves"), events[Event::move]);
    }
  }

  Service& service_;
  const config::Settings& settings_;
  const storage::Accessor& store_;
  const protocol::Manner& manner_;
  protocol::Buffer& out_;
};

}  // namespace

void report_stats(Service& service, const storage::Accessor& store, const protocol::Request& request,
                  protocol::Buffer& out) {
  if (!Report(service, store, request.manner, out).write(request.key)) {
    protocol::encode(request, {.status = protocol::Status::unknown_command}, out);
  }
}

}  // namespace skerry::server
