#include "storage/journal/recovery.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <new>
#include <stdexcept>
#include <string>
#include <unordered_map>
#include <vector>

namespace skerry::storage::journal {
namespace {

std::string_view namespace_of(std::string_view key) { return key.substr(0, key.find(':')); }

// The keys of the namespaces that are not durable now. They are not loaded, but must not be dropped unnoticed.
class Orphans {
 public:
  void store(const Key& key, std::uint32_t expiry) { keys_of(key)[key.hash] = expiry; }
  void remove(const Key& key) { keys_of(key).erase(key.hash); }
  void retime(const Key& key, std::uint32_t expiry) {
    if (keys_of(key).contains(key.hash)) store(key, expiry);
  }
  void flush(std::string_view name) { by_name_.erase(std::string(name)); }

  [[nodiscard]] std::string first_with_items(const Catalog& catalog, std::int64_t unix_now) const {
    const auto is_live = [&](const auto& key) { return key.second == 0 || key.second > unix_now; };
    for (const auto& [name, keys] : by_name_) {
      if (catalog.lists(name) && std::ranges::any_of(keys, is_live)) return name;
    }
    return {};
  }

 private:
  using Expiries = std::unordered_map<std::uint64_t, std::uint32_t>;  // By the hash of the key.

  Expiries& keys_of(const Key& key) { return by_name_[std::string(namespace_of(key.text))]; }

  std::map<std::string, Expiries> by_name_;
};

class Replay {
 public:
  explicit Replay(Store& store)
      : store_(store), accessor_(store.accessor(0)), unix_offset_(store.clock().unix_offset()) {
    // A later record may extend an item whose time has passed.
    accessor_.suspend_expiry(true);
  }
  Replay(const Replay&) = delete;
  Replay& operator=(const Replay&) = delete;
  ~Replay() {
    accessor_.suspend_expiry(false);
    for (const auto& [budget, bytes] : quotas_) {
      // A namespace that is over its quota keeps the headroom of a full one, so that it can drain.
      while (!budget->admits(0, Priority::ordinary) && budget->set_limit((budget->limit() + 1) * page_size)) {
      }
      std::ignore = budget->set_limit(bytes);
    }
  }

  void apply_batch(std::string_view bytes, const FileHeader& header) {
    if (!header.is_whole && !recovered_.copied) recovered_.copied = std::make_shared<CopiedItems>();
    while (!bytes.empty()) {
      records_.clear();
      while (records_.size() < max_batch && !bytes.empty()) records_.push_back(Record::take_from(bytes).value());
      apply_records();
    }
  }

  Recovered finish(const Tail& tail) {
    recovered_.tail = tail;
    recovered_.orphaned = orphans_.first_with_items(recovered_.catalog, store_.clock().now() + unix_offset_);
    for (std::uint32_t space = 0; space < store_.namespaces().size(); ++space) {
      const NamespaceOptions& options = store_.namespaces()[space].options;
      const auto pin = accessor_.pin();
      if (!recovered_.catalog.lists(options.name) && accessor_.contents(space).items > 0) flush(options.name);
      recovered_.items += accessor_.contents(space).items;
    }
    if (tail.cas_ceiling > UINT64_MAX / 2) refuse_damaged("it has used up all CAS values");
    store_.skip_cas_values_below(tail.cas_ceiling);
    return recovered_;
  }

 private:
  void apply_records() {
    for (std::size_t index = 0; index < records_.size(); ++index) {
      keys_[index] = accessor_.locate(records_[index].key);
      keys_[index].changes = true;
    }
    for (std::size_t next = 0; next < records_.size();) {
      Outcome outcome = Outcome::done;
      {
        const auto pin = accessor_.pin();
        accessor_.prefetch(std::span(keys_).subspan(next, records_.size() - next));
        while (next < records_.size() && (outcome = apply(records_[next], keys_[next])) != Outcome::needs_room) ++next;
      }
      if (outcome == Outcome::needs_room && accessor_.make_room() == Room::none) raise_quota(keys_[next]);
      accessor_.replenish();
    }
  }

  // If it answers needs_room, it may be called again.
  Outcome apply(const Record& record, const Key& key) {
    recovered_.highest_cas = std::max(recovered_.highest_cas, record.cas);
    switch (record.kind) {
      case Record::Kind::store: return store(record, key, record.value);
      case Record::Kind::remove: return remove(key);
      case Record::Kind::move:
      case Record::Kind::rename: return move(record, key);
      case Record::Kind::retime: return retime(record, key);
      case Record::Kind::flush: flush(record.key); break;
      case Record::Kind::catalog: recovered_.catalog = Catalog::parse(record.value.first); break;
    }
    return Outcome::done;
  }

  Outcome store(const Record& record, const Key& key, const Value& value) {
    if (key.durability == Durability::none) {
      orphans_.store(key, record.expiry);
      return Outcome::done;
    }
    JobAnnex::Bytes bytes;
    const std::optional<JobAnnex> annex = JobAnnex::parse(record.annex);
    const Draft draft{.key = key.text,
                      .value = value,
                      .annex = annex ? annex->shifted(-unix_offset_).write_to(bytes) : std::string_view(),
                      .flags = record.flags,
                      .expiry = time_of(record.expiry),
                      .cas = record.cas,
                      .stale = record.stale,
                      // The client that was told to refresh a value has lost its connection.
                      .won = record.won && !record.stale && value.size() == 0};
    const Result result = accessor_.restore(key, draft);
    if (recovered_.copied && result.item != nullptr) recovered_.copied->add(key, result.item->cas());
    return result.outcome;
  }

  Outcome remove(const Key& key) {
    if (key.durability != Durability::none) return accessor_.remove(key).outcome;
    orphans_.remove(key);
    return Outcome::done;
  }

  Outcome move(const Record& record, const Key& key) {
    const Key source = accessor_.locate(record.source);
    Value value = record.value;
    if (record.kind == Record::Kind::rename && key.durability != Durability::none) {
      const Item* item = source.space == key.space ? accessor_.inspect(source).item : nullptr;
      // Only the left-over records of a namespace that the Catalog does not list can lack their source.
      if (item == nullptr) return Outcome::done;
      value = item->value();
    }
    const Outcome stored = store(record, key, value);
    return stored == Outcome::needs_room || source.text == key.text ? stored : remove(source);
  }

  Outcome retime(const Record& record, const Key& key) {
    if (key.durability == Durability::none) {
      orphans_.retime(key, record.expiry);
      return Outcome::done;
    }
    return accessor_.fetch(key, {.touch = time_of(record.expiry), .counts_as_use = false, .absolute = true}).outcome;
  }

  void flush(std::string_view name) {
    orphans_.flush(name);
    // Only another thread's move could be in its way.
    if (const auto space = store_.keyspace().number_of(name)) std::ignore = accessor_.flush(*space);
  }

  // The namespace may have held more on the way than it does at the end, or its quota may have been lowered.
  void raise_quota(const Key& key) {
    if (accessor_.short_budget() == nullptr) throw std::bad_alloc();
    const Namespace& space = store_.namespaces()[key.space];
    Budget& budget = space.pool->budget;
    quotas_.try_emplace(&budget, budget.limit() * page_size);
    if (budget.set_limit((budget.limit() + budget.limit() / 16 + 1) * page_size)) return;
    throw std::runtime_error("the items of namespace " + space.options.name + " do not fit: raise its memory=");
  }

  [[nodiscard]] Time time_of(std::uint32_t unix_time) const {
    if (unix_time == 0) return never;
    return static_cast<Time>(std::clamp<std::int64_t>(unix_time - unix_offset_, long_ago, end_of_time));
  }

  Store& store_;
  Accessor& accessor_;
  const std::int64_t unix_offset_;
  std::vector<Record> records_;
  std::array<Key, max_batch> keys_;
  Orphans orphans_;
  std::map<Budget*, std::size_t> quotas_;  // Of those that have been raised.
  Recovered recovered_;
};

}  // namespace

Recovered recover(Store& store, Disk& disk) {
  Reader reader(disk);
  Replay replay(store);
  while (const std::optional<std::string_view> batch = reader.next_batch())
    replay.apply_batch(*batch, reader.tail().header);
  return replay.finish(reader.tail());
}

}  // namespace skerry::storage::journal
