#include "bench/load/key_search.hpp"

#include <fmt/format.h>

#include <cstdio>
#include <optional>
#include <utility>

#include "base/printable.hpp"
#include "bench/load/admin_client.hpp"

namespace skerry::bench {
namespace {

// Up to this many keys are simply read. With more, it is likely to be quicker to scan for those that exist.
constexpr std::uint64_t few_keys = 2'000'000;

// Reads keys in batches, and visits the items that it finds.
class BatchReader {
 public:
  BatchReader(client::Client& client, const KeySearch::Visit& visit) : client_(client), visit_(visit) {}

  void add(std::string_view key) {
    if (batch_.get(key).size() == read_batch_size) finish();
  }

  void finish() {
    if (batch_.size() == 0) return;
    for (const client::Result& result : client_.run(std::exchange(batch_, {}))) {
      if (result.error) throw client::Error(*result.error);
      if (result.item) visit_(*result.item);
    }
  }

 private:
  client::Client& client_;
  const KeySearch::Visit& visit_;
  client::Batch batch_;
};

// Empty if the server lacks `scan` or forbids it. A proxy hangs up instead.
std::optional<client::Page> first_page(client::Client& client, const std::string& prefix) try {
  return client.scan(prefix);
} catch (const client::Error&) {
  return std::nullopt;
}

// Returns whether the server can scan.
bool scan_side(const KeySearch& search, Side side, const KeySearch::Filter& is_wanted, bool takes_any,
               BatchReader& reader) {
  const std::string prefix = fmt::format("{}{}#", search.options.prefix, static_cast<char>(side));
  const auto is_runs = [&](std::string_view key) {
    KeyRoom room;
    const auto number = protocol::number_in<std::uint64_t>(key.substr(std::min(prefix.size(), key.size())));
    return number && *number < search.workload.key_count() && is_wanted(*number) &&
           search.workload.key(*number, room, side) == key && search.pool.node_for(key) == search.node;
  };
  std::optional<client::Page> page = first_page(search.connection, prefix);
  while (page) {
    for (const std::string& key : page->keys) {
      if (takes_any || is_runs(key)) reader.add(key);
    }
    if (page->cursor.empty()) return true;
    page = search.connection.scan(prefix, page->cursor);
  }
  return false;
}

void read_side(const KeySearch& search, Side side, const KeySearch::Filter& is_wanted, BatchReader& reader) {
  const std::uint64_t count = search.workload.key_count();
  if (count > few_keys && !search.options.quiet) {
    std::fputs(fmt::format("{}: looking for items under {} keys, which may take a while\n",
                           printable(search.pool.nodes()[search.node].server), count)
                   .c_str(),
               stderr);
  }
  KeyRoom room;
  for (std::uint64_t number = 0; number < count; ++number) {
    if (!is_wanted(number)) continue;
    const std::string_view key = search.workload.key(number, room, side);
    if (search.pool.node_for(key) == search.node) reader.add(key);
  }
}

}  // namespace

void KeySearch::run(const Filter& is_wanted, const Visit& visit) const {
  BatchReader reader(connection, visit);
  for (const Side side : {Side::home, Side::away}) {
    if (side == Side::away && options.mix.of(Operation::move) == 0) continue;
    // A claim takes any key that begins as the run's own do.
    const bool takes_any = side == Side::home && options.mix.of(Operation::claim) > 0;
    const bool prefers_scan = takes_any || (options.trace.empty() && workload.key_count() > few_keys);
    if (!prefers_scan || !scan_side(*this, side, is_wanted, takes_any, reader))
      read_side(*this, side, is_wanted, reader);
  }
  reader.finish();
}

}  // namespace skerry::bench
