#include "storage/options.hpp"

#include <algorithm>
#include <stdexcept>

#include "storage/memory/geometry.hpp"

namespace skerry::storage {
namespace {

// This is min_quota, but in pages, as those of the simulation are smaller.
constexpr std::size_t least_budget = 16 * page_size;

void check_between(const std::string& field, std::size_t value, std::size_t least, std::size_t most) {
  if (value >= least && value <= most) return;
  throw std::invalid_argument(field + " must be from " + std::to_string(least) + " to " + std::to_string(most) +
                              ", and is " + std::to_string(value));
}

void check_index(const std::string& field, IndexKind kind) {
  if (describe(kind).kind != kind) throw std::invalid_argument(field + " is not an IndexKind");
}

void check_queue(const std::string& subject, const NamespaceOptions& space, const QueueOptions& queue) {
  if (space.evict || space.index != IndexKind::bst) {
    throw std::invalid_argument(subject + " is a queue, so it needs evict = false and IndexKind::bst");
  }
  const auto count = [](auto duration) { return static_cast<std::size_t>(duration.count()); };
  check_between("the lease of " + subject, count(queue.lease), 1, count(max_lease));
  check_between("the backoff of " + subject, count(queue.backoff), 0, count(max_backoff));
  check_between("the wait of " + subject, count(queue.wait), 0, count(std::chrono::milliseconds(max_wait)));
}

void check_namespace(const Options& options, const NamespaceOptions& space) {
  if (!is_valid_namespace_name(space.name)) {
    throw std::invalid_argument("a namespace's name must have 1 to " + std::to_string(max_namespace_name) +
                                " letters, digits, dots, dashes and underscores");
  }
  const std::string subject = "namespace " + space.name;
  if (space.name == default_namespace ||
      std::ranges::count(options.namespaces, space.name, &NamespaceOptions::name) > 1) {
    throw std::invalid_argument(subject + " is there already");
  }
  check_index("the index of " + subject, space.index);
  if (space.quota) check_between("the quota of " + subject, *space.quota, least_budget, max_memory);
  if (!space.evict && !space.quota) throw std::invalid_argument(subject + " does not evict, so it needs a quota");
  if (space.evict && space.durable.value_or(Durability::none) != Durability::none) {
    throw std::invalid_argument(subject + " evicts, so it cannot be durable");
  }
  if (space.queue) check_queue(subject, space, *space.queue);
}

}  // namespace

bool is_valid_namespace_name(std::string_view name) {
  constexpr std::string_view plain = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789.-_";
  return !name.empty() && name.size() <= max_namespace_name && name.find_first_not_of(plain) == std::string_view::npos;
}

void check(const Options& options) {
  check_between("Options::memory", options.memory, least_budget, max_memory);
  check_between("Options::max_item_size", options.max_item_size, least_max_item_size, most_max_item_size);
  check_between("Options::threads", options.threads, 1, max_threads - (options.flash ? 1 : 0));
  check_index("Options::index", options.index);
  check_between("the number of Options::namespaces", options.namespaces.size(), 0, max_namespaces);
  for (const NamespaceOptions& space : options.namespaces) check_namespace(options, space);
  if (options.quotas() + least_budget > options.memory) {
    throw std::invalid_argument("the quotas must leave at least 1 MiB of Options::memory for the other keys");
  }
}

}  // namespace skerry::storage
