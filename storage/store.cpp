#include "storage/store.hpp"

#include <algorithm>
#include <random>
#include <span>
#include <stdexcept>
#include <string>
#include <tuple>

namespace skerry::storage {
namespace {

// A Pool's lanes and its eviction history are sized for a quota that has grown by this factor. It can grow further,
// but they cannot. To size them for the whole Arena would be costly with a thousand small quotas.
constexpr std::size_t foreseen_growth = 64;

std::uint64_t random_seed() {
  std::random_device device;
  return std::uint64_t{device()} << 32 | device();
}

Options checked_options(Options options) {
  check(options);
  return options;
}

std::string in_mebibytes(std::size_t bytes) { return std::to_string((bytes + mebibyte - 1) / mebibyte) + " MiB"; }

bool are_alike(const NamespaceOptions& one, const NamespaceOptions& other) {
  return one.name == other.name && one.quota.has_value() == other.quota.has_value() &&
         one.queue.has_value() == other.queue.has_value();
}

struct NewLimit {
  Pool* pool;
  std::size_t bytes;
  std::size_t earlier_bytes = pool->budget.limit() * page_size;
};

// Sets all or none. Only raising can fail, so that comes first, and no item is evicted for a change that is undone.
bool set_limits(std::span<NewLimit> limits) {
  std::ranges::partition(limits, [](const NewLimit& limit) { return limit.bytes > limit.earlier_bytes; });
  const bool are_set =
      std::ranges::all_of(limits, [](const NewLimit& limit) { return limit.pool->budget.set_limit(limit.bytes); });
  for (const NewLimit& limit : limits) {
    if (!are_set) std::ignore = limit.pool->budget.set_limit(limit.earlier_bytes);
    limit.pool->note_change();
  }
  return are_set;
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
                                .waiters = waiters_,
                                .estimators = estimators_};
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
    const std::size_t most_bytes = std::min(name.quota.value_or(0) * foreseen_growth, arena_.capacity() * page_size);
    Pool* pool = name.quota ? add_pool(*name.quota, most_bytes, options_.evict && name.evict) : shared;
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

std::vector<std::shared_ptr<Estimator>> Store::make_estimators() {
  std::vector<std::shared_ptr<Estimator>> all(namespaces().size());
  for (const auto& pool : pools_) {
    if (!options_.sizing || !pool->budget.evicts()) continue;
    const auto estimator = std::make_shared<Estimator>(*pool, keyspace_, clock_,
                                                       [this](std::uint32_t space) { return totals_ever(space); });
    for (const std::uint32_t space : pool->namespaces) all[space] = estimator;
  }
  return all;
}

std::optional<Estimate> Store::estimate(std::size_t space) const {
  if (!estimators_.at(space) || (space != 0 && !namespaces()[space].options.quota)) return std::nullopt;
  return estimators_[space]->estimate();
}

std::size_t Store::memory_in_use() const {
  std::size_t pages = 0;
  for (const auto& pool : pools_) pages += pool->budget.used();
  return pages * page_size;
}

bool Store::set_memory(std::size_t bytes) {
  const std::lock_guard lock(mutex_);
  if (bytes < quotas_ + min_quota || bytes / page_size > arena_.capacity()) return false;
  if (!pools_.front()->budget.set_limit(bytes - quotas_)) return false;
  pools_.front()->note_change();
  highest_memory_.store(std::max(highest_memory(), bytes));
  memory_.store(bytes);
  return true;
}

void Store::adjust(const Options& wanted) {
  check(wanted);
  if (!std::ranges::equal(wanted.namespaces, options_.namespaces, are_alike))
    throw std::invalid_argument("a Store cannot gain or lose a namespace, a quota or a queue");

  const std::lock_guard lock(mutex_);
  const bool has_new_memory = wanted.memory != configured_memory();
  const std::size_t bytes = has_new_memory ? wanted.memory : memory();
  if (bytes < wanted.quotas() + min_quota) {
    throw std::invalid_argument("the quotas must leave 1 MiB of the memory limit in force, which is " +
                                in_mebibytes(bytes));
  }
  std::vector<NewLimit> limits{{.pool = pools_.front().get(), .bytes = bytes - wanted.quotas()}};
  for (std::size_t space = 1; space < namespaces().size(); ++space) {
    const Namespace& name = namespaces()[space];
    const std::optional<std::size_t> quota = wanted.namespaces[space - 1].quota;
    if (!quota) continue;
    // A write may still come between this check and the change. A Budget that is over its limit loses nothing.
    const Budget& budget = name.pool->budget;
    if (name.is_kept() && *quota / page_size < budget.limit() && !budget.would_fit(*quota)) {
      throw std::invalid_argument("namespace " + name.options.name + " does not evict, and the " +
                                  in_mebibytes(budget.held()) + " that it holds would not fit in a quota of " +
                                  in_mebibytes(*quota));
    }
    limits.push_back({.pool = name.pool, .bytes = *quota});
  }
  if (bytes / page_size > arena_.capacity() || !set_limits(limits))
    throw std::invalid_argument("cannot reserve memory for these limits, which come to " + in_mebibytes(bytes));

  quotas_ = wanted.quotas();
  highest_memory_.store(std::max(highest_memory(), bytes));
  memory_.store(bytes);
  configured_memory_.store(wanted.memory);
  for (std::size_t space = 1; space < namespaces().size(); ++space) {
    if (const auto& queue = wanted.namespaces[space - 1].queue) namespaces()[space].queue->store(*queue);
  }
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
