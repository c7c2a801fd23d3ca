#include "storage/store.hpp"

#include <algorithm>
#include <random>

namespace skerry::storage {
namespace {

std::uint64_t random_seed() {
  std::random_device device;
  return std::uint64_t{device()} << 32 | device();
}

Options checked_options(Options options) {
  check(options);
  return options;
}

}  // namespace

Store::Store(Options options, const Clock& clock)
    : options_(checked_options(std::move(options))),
      clock_(clock),
      arena_(options_.memory, std::min(options_.memory_ceiling, max_memory)),
      epochs_(options_.threads + static_cast<std::size_t>(Reader::count)),
      keyspace_(make_namespaces(), epochs_, options_.seed ? *options_.seed : random_seed(), options_.threads),
      memory_(options_.memory),
      baselines_(namespaces().size()) {
  const Accessor::Shared shared{.options = options_,
                                .clock = clock_,
                                .arena = arena_,
                                .epochs = epochs_,
                                .pools = pools(),
                                .keyspace = keyspace_,
                                .cas_values = cas_values_,
                                .queues = queues_,
                                .waiters = waiters_};
  for (std::uint32_t id = 0; id < options_.threads; ++id) accessors_.push_back(std::make_unique<Accessor>(shared, id));
}

std::vector<Namespace> Store::make_namespaces() {
  const auto add_pool = [&](std::size_t bytes, std::size_t most_bytes, bool evicts) {
    return pools_.emplace_back(std::make_unique<Pool>(arena_, epochs_, bytes, most_bytes, evicts, options_.threads))
        .get();
  };
  Pool* shared = add_pool(options_.memory - options_.quotas(), arena_.capacity() * page_size, options_.evict);
  std::vector<Namespace> all{
      {.options = {.name = std::string(default_namespace), .index = options_.index}, .pool = shared}};
  for (const NamespaceOptions& name : options_.namespaces) {
    Pool* pool = name.quota ? add_pool(*name.quota, *name.quota, options_.evict && name.evict) : shared;
    all.push_back({.options = name, .pool = pool});
  }
  for (Namespace& name : all) {
    const auto alike = std::ranges::count_if(all, [&](const Namespace& other) {
      return other.pool == name.pool && other.options.index == name.options.index;
    });
    name.memory = name.pool->budget.limit() * page_size / static_cast<std::size_t>(alike);
  }
  return all;
}

std::vector<Pool*> Store::pools() const {
  std::vector<Pool*> all(pools_.size());
  std::ranges::transform(pools_, all.begin(), [](const auto& pool) { return pool.get(); });
  return all;
}

std::size_t Store::memory_in_use() const {
  std::size_t pages = 0;
  for (const auto& pool : pools_) pages += pool->budget.used();
  return pages * page_size;
}

bool Store::set_memory(std::size_t bytes) {
  if (bytes < options_.quotas() + min_quota || bytes / page_size > arena_.capacity()) return false;
  const std::lock_guard lock(mutex_);
  if (!pools_.front()->budget.set_limit(bytes - options_.quotas())) return false;
  pools_.front()->note_change();
  highest_memory_.store(std::max(highest_memory(), bytes));
  memory_.store(bytes);
  return true;
}

void Store::randomize_first_cas() {
  // Some clients keep only 32 bits of a value, or 31, so most of that range is left to grow into.
  constexpr std::uint64_t bound = std::uint64_t{1} << 30;
  if (unissued_cas() == CasValues::first) skip_cas_values_below(random_seed() % bound);
}

Totals<Event> Store::totals_ever(std::size_t space) const {
  Totals<Event> totals;
  for (const auto& accessor : accessors_) totals.add(accessor->counters(space));
  return totals;
}

Totals<Event> Store::totals(std::size_t space) {
  return baselines_[space].since_reset([&] { return totals_ever(space); });
}

Totals<Event> Store::totals() {
  Totals<Event> all;
  for (std::size_t space = 0; space < namespaces().size(); ++space) all.add(totals(space));
  return all;
}

void Store::reset_totals() {
  for (std::size_t space = 0; space < namespaces().size(); ++space)
    baselines_[space].reset([&] { return totals_ever(space); });
}

}  // namespace skerry::storage
