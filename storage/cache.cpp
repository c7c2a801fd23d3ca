#include "storage/cache.hpp"

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <mutex>
#include <new>
#include <thread>
#include <utility>

#include "storage/embedded/accessor_pool.hpp"
#include "storage/embedded/blocking_waiter.hpp"
#include "storage/embedded/housekeeper.hpp"
#include "storage/snapshot/snapshot_file.hpp"
#include "storage/store.hpp"

namespace skerry::storage {
namespace {

// One wait for another thread after another. Most are over in microseconds, but a save can take much longer.
class Backoff {
 public:
  void wait() {
    if (++waits_ <= most_yields) {
      std::this_thread::yield();
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(200));
    }
  }

 private:
  static constexpr std::size_t most_yields = 64;

  std::size_t waits_ = 0;
};

void check_for_cache(const Options& options) {
  check(options);
  for (const NamespaceOptions& space : options.namespaces) {
    if (space.durable.value_or(Durability::none) == Durability::none) continue;
    throw std::invalid_argument("namespace " + space.name +
                                " cannot be durable, as a Cache has no journal: use a snapshot file, or the server");
  }
}

// With two Accessors for each CPU, a thread that is descheduled during a call seldom keeps another waiting.
Options with_enough_accessors(Options options) {
  check_for_cache(options);
  const std::size_t for_calls = std::max(options.threads, std::size_t{2} * std::thread::hardware_concurrency());
  options.threads = std::min(for_calls + 1, max_threads);  // The last is the Housekeeper's.
  return options;
}

void check_size(const char* subject, std::string_view text, std::size_t least) {
  if (text.size() >= least && text.size() <= max_key_size) return;
  throw std::invalid_argument(std::string(subject) + " must have " + std::to_string(least) + " to " +
                              std::to_string(max_key_size) + " bytes, and has " + std::to_string(text.size()));
}

void check_prefix(std::string_view prefix) { check_size("a prefix", prefix, 0); }

Key checked_key(const Accessor& accessor, std::string_view text) {
  check_size("a key", text, 1);
  return accessor.locate(text);
}

Time expiry_after(const Cache::Ttl& ttl, Time now) {
  if (!ttl) return never;
  if (std::isnan(ttl->count())) throw std::invalid_argument("a TTL must be a number");
  if (ttl->count() <= 0) return long_ago;
  return static_cast<Time>(std::min<double>(now + std::ceil(ttl->count()), end_of_time));
}

// A job's lease or delay is not in its Item, so the expiry comes separately.
Cache::Entry entry_of(const Item& item, Time expiry, Time now) {
  Cache::Entry entry{.value = item.value().to_string(), .flags = item.flags(), .cas = item.cas()};
  if (expiry != never) entry.ttl.emplace(expiry - std::min(expiry, now));
  return entry;
}

Cache::Status status_of(Outcome outcome) {
  if (outcome == Outcome::done) return Cache::Status::done;
  return outcome == Outcome::absent ? Cache::Status::not_found : Cache::Status::exists;
}

[[noreturn]] void throw_refusal(Refusal refusal) {
  switch (refusal) {
    case Refusal::ticket_used:
      throw std::invalid_argument("this ticket's job is done or has returned: use a new ticket");
    case Refusal::reserved_key:
      throw std::invalid_argument("a queue's take and about keys cannot be stored: get one to take a job");
    case Refusal::long_job_key:
      throw std::invalid_argument("a new job's key may have at most " + std::to_string(max_new_job_key_size) +
                                  " bytes");
    case Refusal::on_flash:
    case Refusal::too_many_queues:
      throw Cache::Full("this namespace has " + std::to_string(max_queues) + " queues with jobs, which is the limit");
    case Refusal::none:
    case Refusal::not_yet:
    case Refusal::no_heap:
    case Refusal::journal_failing: break;
  }
  std::abort();  // A Cache has no journal, and a command answers needs_room for the others.
}

// SnapshotFile's errors leave out the file's name.
template <class Work>
void naming_file(const std::string& path, Work work) {
  try {
    work();
  } catch (const std::runtime_error& error) {
    throw std::runtime_error("snapshot file " + path + ": " + error.what());
  }
}

}  // namespace

class Cache::Parts {
 public:
  // Without a Clock it uses the system's.
  Parts(const Options& options, const Clock* clock, std::string snapshot_path)
      : store_(with_enough_accessors(options), clock != nullptr ? *clock : system_clock_),
        accessors_(store_, store_.options().threads - 1),
        snapshot_path_(std::move(snapshot_path)) {
    store_.randomize_first_cas();
    if (!snapshot_path_.empty()) naming_file(snapshot_path_, [&] { snapshot_.emplace(store_, snapshot_path_); });
    housekeeper_.emplace(store_.accessor(store_.options().threads - 1));
  }
  Parts(const Parts&) = delete;
  Parts& operator=(const Parts&) = delete;
  ~Parts() {
    housekeeper_.reset();
    try {
      if (snapshot_) snapshot_->close();
    } catch (const std::exception&) {  // NOLINT(bugprone-empty-catch): the last file stays, as it would in a crash
    }
  }

  Store& store() { return store_; }

  // Calls `reader` once, under a pin.
  template <class Reader>
  auto read(Reader reader) {
    const AccessorPool::Borrowed borrowed = accessors_.borrow();
    const auto pin = borrowed.accessor.pin();
    return reader(borrowed.accessor);
  }

  // Calls `command` under a pin, again and again, until it neither needs room nor is unfinished. The item in the Result
  // is no longer safe to read. A refusal is thrown.
  template <class Command>
  Result change(Command command) {
    const AccessorPool::Borrowed borrowed = accessors_.borrow();
    Accessor& accessor = borrowed.accessor;
    for (Backoff backoff;;) {
      const Result result = [&] {
        const auto pin = accessor.pin();
        return command(accessor);
      }();
      if (result.outcome == Outcome::needs_room) {
        make_room(accessor, backoff);
      } else if (result.outcome == Outcome::unfinished) {
        accessor.replenish();
        backoff.wait();
      } else {
        accessor.replenish();
        if (result.outcome == Outcome::refused) throw_refusal(result.refusal);
        return result;
      }
    }
  }

  // It holds no Accessor while it waits, so that waiting threads never keep out the one that would bring a job.
  std::optional<Entry> get_in_queue(const Key& key) {
    const std::optional<JobKey> job = JobKey::parse(key.text);
    const bool takes = job && job->state == JobState::take;
    const auto& queue = store_.namespaces()[key.space].queue;
    if (takes && queue && queue->load().wait.count() > 0) {
      const Fetch quiet_take{.takes = true, .counts_miss = false};
      std::optional<Entry> entry = fetch(key, quiet_take);
      if (!entry) {
        BlockingWaiter(store_.waiters(), job->in_state(JobState::todo).view()).look_for(queue->load().wait, [&] {
          entry = fetch(key, quiet_take);
          return entry.has_value();
        });
      }
      if (entry) return entry;
    }
    return fetch(key, {.takes = takes});
  }

  Outcome write(std::string_view key, std::string_view value, const Ttl& ttl, Write write) {
    write.value = {.first = value};
    const Result result = change([&](Accessor& accessor) {
      write.expiry = expiry_after(ttl, accessor.now());
      return accessor.write(checked_key(accessor, key), write);
    });
    if (result.outcome == Outcome::too_large) {
      throw std::length_error("with " + std::to_string(value.size()) +
                              " bytes of value, the item would be larger than Options::max_item_size, which is " +
                              std::to_string(store_.options().max_item_size));
    }
    return result.outcome;
  }

  std::optional<std::uint64_t> adjust(std::string_view key, const Adjustment& adjustment) {
    const Result result =
        change([&](Accessor& accessor) { return accessor.adjust(checked_key(accessor, key), adjustment); });
    if (result.outcome == Outcome::not_a_number) {
      throw std::invalid_argument("the item's value is not a decimal number below 2^64");
    }
    return result.outcome == Outcome::done ? std::optional(result.number) : std::nullopt;
  }

  // `try_flush` is false if a move is in its way.
  template <class TryFlush>
  void flush(TryFlush try_flush) {
    change([&](Accessor& accessor) {
      const bool done = !store_.keyspace().has_too_many_retired() && try_flush(accessor);
      return Result{.outcome = done ? Outcome::done : Outcome::unfinished};
    });
  }

  [[nodiscard]] std::uint32_t namespace_number(std::string_view name) const {
    if (const std::optional<std::uint32_t> number = store_.keyspace().number_of(name)) return *number;
    throw std::invalid_argument(is_valid_namespace_name(name) ? "there is no namespace " + std::string(name)
                                                              : "that is not the name of a namespace");
  }

  void add_stats(std::uint32_t space, Stats& stats) {
    const Contents contents = read([&](const Accessor& accessor) { return accessor.contents(space); });
    const Totals<Event> totals = store_.totals_ever(space);
    stats.items += contents.items;
    stats.bytes += contents.bytes;
    stats.hits += totals[Event::get_hit];
    stats.misses += totals[Event::get_miss];
    stats.evictions += totals[Event::eviction];
    stats.expirations += totals[Event::expiry];
  }

  void save() {
    if (!snapshot_) throw std::logic_error("this Cache was made with no snapshot file");
    const std::lock_guard lock(saving_);
    naming_file(snapshot_path_, [&] { snapshot_->save(); });
  }

 private:
  std::optional<Entry> fetch(const Key& key, const Fetch& how) {
    std::optional<Entry> entry;
    change([&](Accessor& accessor) {
      const Result result = accessor.fetch(key, how);
      if (result.outcome == Outcome::done) entry = entry_of(*result.item, result.expiry, accessor.now());
      return result;
    });
    return entry;
  }

  void make_room(Accessor& accessor, Backoff& backoff) const {
    const Room room = accessor.make_room();
    if (room == Room::soon) backoff.wait();
    if (room != Room::none) return;

    const Budget* budget = accessor.short_budget();
    if (budget == nullptr) throw std::bad_alloc();
    const auto owner =
        std::ranges::find(store_.namespaces(), budget, [](const Namespace& space) { return &space.pool->budget; });
    const std::string memory = owner->options.quota ? "the quota of namespace " + owner->options.name
                                                    : "the part of Options::memory that is in no quota";
    throw Full(budget->evicts() ? "the item does not fit in " + memory
                                : memory + " is full, and is never evicted from");
  }

  const SystemClock system_clock_;
  Store store_;
  AccessorPool accessors_;
  const std::string snapshot_path_;
  std::mutex saving_;
  std::optional<SnapshotFile> snapshot_;
  std::optional<Housekeeper> housekeeper_;
};

Cache::Cache(const Options& options, const std::string& snapshot_file)
    : parts_(std::make_unique<Parts>(options, nullptr, snapshot_file)) {}

Cache::Cache(const Options& options, const Clock& clock, const std::string& snapshot_file)
    : parts_(std::make_unique<Parts>(options, &clock, snapshot_file)) {}

Cache::~Cache() = default;

std::optional<Cache::Entry> Cache::get(std::string_view key) const {
  check_size("a key", key, 1);
  const Key located = parts_->store().keyspace().locate(key);
  if (located.in_queue) return parts_->get_in_queue(located);
  return parts_->read([&](Accessor& accessor) {
    const Item* item = accessor.get(located);
    return item == nullptr ? std::nullopt : std::optional(entry_of(*item, item->expiry(), accessor.now()));
  });
}

void Cache::set(std::string_view key, std::string_view value, Ttl ttl, std::uint32_t flags) {
  parts_->write(key, value, ttl, {.flags = flags});
}

bool Cache::add(std::string_view key, std::string_view value, Ttl ttl, std::uint32_t flags) {
  return parts_->write(key, value, ttl, {.mode = WriteMode::add, .flags = flags}) == Outcome::done;
}

bool Cache::replace(std::string_view key, std::string_view value, Ttl ttl, std::uint32_t flags) {
  return parts_->write(key, value, ttl, {.mode = WriteMode::replace, .flags = flags}) == Outcome::done;
}

bool Cache::append(std::string_view key, std::string_view value) {
  return parts_->write(key, value, {}, {.mode = WriteMode::append}) == Outcome::done;
}

bool Cache::prepend(std::string_view key, std::string_view value) {
  return parts_->write(key, value, {}, {.mode = WriteMode::prepend}) == Outcome::done;
}

Cache::Status Cache::compare_and_set(std::string_view key, std::string_view value, std::uint64_t cas, Ttl ttl,
                                     std::uint32_t flags) {
  // A caller that reads again and retries would otherwise never end.
  if (!parts_->store().options().cas) throw std::invalid_argument("compare_and_set needs Options::cas");
  return status_of(parts_->write(key, value, ttl, {.flags = flags, .cas = {.expected = cas}}));
}

std::optional<std::uint64_t> Cache::increment(std::string_view key, std::uint64_t delta) {
  return parts_->adjust(key, {.delta = delta, .increment = true});
}

std::optional<std::uint64_t> Cache::decrement(std::string_view key, std::uint64_t delta) {
  return parts_->adjust(key, {.delta = delta, .increment = false});
}

bool Cache::touch(std::string_view key, Ttl ttl) {
  const Result result = parts_->change([&](Accessor& accessor) {
    return accessor.fetch(checked_key(accessor, key), {.touch = expiry_after(ttl, accessor.now())});
  });
  return result.outcome == Outcome::done;
}

bool Cache::remove(std::string_view key) {
  const Result result = parts_->change([&](Accessor& accessor) { return accessor.remove(checked_key(accessor, key)); });
  return result.outcome == Outcome::done;
}

Cache::Status Cache::move(std::string_view from, std::string_view to, IfTaken if_taken) {
  const Result result = parts_->change([&](Accessor& accessor) {
    const Move move{.replace = if_taken == IfTaken::replace};
    return accessor.move(checked_key(accessor, from), checked_key(accessor, to), move);
  });
  return status_of(result.outcome);
}

Cache::Claim Cache::claim(std::string_view from_prefix, std::string_view to_prefix, Ttl ttl) {
  check_prefix(from_prefix);
  check_prefix(to_prefix);
  Claim claimed;
  const Result result = parts_->change([&](Accessor& accessor) {
    const Time now = accessor.now();
    const Result moved =
        accessor.claim(from_prefix, to_prefix, ttl ? std::optional(expiry_after(ttl, now)) : std::nullopt);
    if (moved.outcome == Outcome::done) {
      claimed.key = moved.item->key();
      const Key key = accessor.locate(claimed.key);
      claimed.entry = entry_of(*moved.item, key.in_queue ? accessor.inspect(key).expiry : moved.expiry, now);
    }
    return moved;
  });
  if (result.outcome == Outcome::unordered) {
    throw std::invalid_argument("claim needs a source in a namespace with an ordered index, such as IndexKind::bst");
  }
  if (result.outcome == Outcome::too_large) {
    throw std::invalid_argument("the item's new key would not have 1 to " + std::to_string(max_key_size) + " bytes");
  }
  claimed.status = status_of(result.outcome);
  return claimed;
}

Cache::Page Cache::scan(std::string_view prefix, std::string_view cursor, std::size_t limit) const {
  check_prefix(prefix);
  if (limit == 0) throw std::invalid_argument("a scan's limit must be at least 1");
  Range range = parts_->read([&](const Accessor& accessor) { return accessor.range(prefix); });
  if (!range.resume(cursor)) throw std::invalid_argument("the cursor does not come from a scan of this prefix");

  Page page;
  std::vector<Item*> items;
  while (range.cursor && page.keys.size() < limit) {
    parts_->read([&](Accessor& accessor) {
      accessor.scan(range, limit - page.keys.size(), items);
      for (const Item* item : items) page.keys.emplace_back(item->key());
    });
  }
  page.cursor = range.bookmark().value_or("");
  return page;
}

std::uint64_t Cache::delete_prefix(std::string_view prefix) {
  check_prefix(prefix);
  Range range = parts_->read([&](const Accessor& accessor) { return accessor.range(prefix); });
  std::uint64_t removed = 0;
  while (range.cursor) {
    parts_->change([&](Accessor& accessor) {
      const Result slice = accessor.remove_range(range);
      removed += slice.number;  // Even a slice that needs room may have removed some.
      return slice;
    });
  }
  return removed;
}

void Cache::flush_all() {
  parts_->flush([](Accessor& accessor) { return accessor.flush_all(); });
}

void Cache::flush_namespace(std::string_view name) {
  const std::uint32_t space = parts_->namespace_number(name);
  parts_->flush([&](Accessor& accessor) { return accessor.flush(space); });
}

Cache::Stats Cache::stats() const {
  Stats sum;
  for (std::uint32_t space = 0; space < parts_->store().namespaces().size(); ++space) parts_->add_stats(space, sum);
  return sum;
}

Cache::Stats Cache::stats(std::string_view namespace_name) const {
  Stats one;
  parts_->add_stats(parts_->namespace_number(namespace_name), one);
  return one;
}

std::size_t Cache::memory_in_use() const { return parts_->store().memory_in_use(); }

void Cache::save() { parts_->save(); }

}  // namespace skerry::storage
