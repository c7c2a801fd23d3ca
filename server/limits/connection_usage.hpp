// What one connection holds between its turns, in bytes.
#pragma once

#include <boost/container/static_vector.hpp>
#include <cstddef>

#include "storage/memory/budget.hpp"

namespace skerry::server {

struct ConnectionUsage {
  // A turn's replies hold the pages of two values at most, and an upload may follow them.
  using Budgets = boost::container::static_vector<const storage::Budget*, 3>;

  [[nodiscard]] std::size_t total() const { return requests + replies + key_list + upload + watch; }
  void note_pages_of(const storage::Budget& budget) {
    if (budgets.size() < Budgets::capacity()) budgets.push_back(&budget);
  }

  std::size_t requests = 0;
  std::size_t replies = 0;  // With the pages of values that have left the cache while they were being sent.
  std::size_t key_list = 0;
  std::size_t upload = 0;
  std::size_t watch = 0;  // A watcher's buffer. The limit on watchers bounds these, so nobody waits for one.
  bool may_grow = false;  // It is sending values that cost nothing only for as long as they stay cached.
  Budgets budgets = {};   // Those whose pages it holds while it waits for its client.
};

}  // namespace skerry::server
