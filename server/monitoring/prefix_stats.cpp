#include "server/monitoring/prefix_stats.hpp"

#include <fmt/format.h>

#include "base/heap.hpp"
#include "protocol/base64.hpp"

namespace skerry::server {

void PrefixStats::count(const protocol::Request& request, bool hit) {
  using protocol::PrefixCount;
  const PrefixCount column = traits_of(request.command).counts_as;
  const bool reads = column == PrefixCount::get;
  const std::size_t prefix_size = request.key.find(delimiter_);
  if (prefix_size == std::string_view::npos) return;
  if (column == PrefixCount::none || (reads && !request.options.with_value)) return;
  heap_allows([&] {
    const std::string prefix(request.key.substr(0, prefix_size));
    const std::lock_guard lock(mutex_);
    if (!protocol::is_printable_key(prefix) || (by_prefix_.size() == max_prefixes && !by_prefix_.contains(prefix)))
      return;
    Counts& counts = by_prefix_[prefix];
    ++(reads ? counts.gets : column == PrefixCount::set ? counts.sets : counts.deletes);
    if (reads && hit) ++counts.hits;
  });
}

void PrefixStats::clear() {
  const std::lock_guard lock(mutex_);
  by_prefix_.clear();
}

std::string PrefixStats::report() const {
  const std::lock_guard lock(mutex_);
  std::string text;
  for (const auto& [prefix, counts] : by_prefix_) {
    text += fmt::format("PREFIX {} get {} hit {} set {} del {}\r\n", prefix, counts.gets, counts.hits, counts.sets,
                        counts.deletes);
  }
  return text + "END\r\n";
}

}  // namespace skerry::server
