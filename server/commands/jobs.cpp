#include "server/commands/jobs.hpp"

#include <new>
#include <optional>
#include <utility>
#include <vector>

#include "protocol/dump.hpp"
#include "protocol/encoder.hpp"
#include "storage/store.hpp"

namespace skerry::server {
namespace {

using protocol::Command;

class Scan final : public Job {
 public:
  Scan(storage::Range range, std::uint64_t limit) : Job(Command::scan), range_(std::move(range)), wanted_(limit) {}

 private:
  Progress advance(storage::Accessor& store, Output& output) override {
    const auto pin = store.pin();
    store.scan(range_, wanted_, items_);
    for (const storage::Item* item : items_) protocol::encode_scanned_key(item->key(), output.buffer());
    wanted_ -= items_.size();
    if (range_.cursor && wanted_ > 0 && --slices_left_ > 0) return Progress::more;
    protocol::encode_scan_end(range_.bookmark(), output.buffer());
    return Progress::done;
  }

  storage::Range range_;
  std::uint64_t wanted_;
  unsigned slices_left_ = 256;  // Bounds one call's work where few keys match.
  std::vector<storage::Item*> items_;
};

class Dump final : public Job {
 public:
  Dump(Statistics& statistics, storage::Range range, protocol::DumpFormat format, std::uint64_t limit)
      : Job(Command::dump),
        last_reads_(statistics.last_reads),
        unix_offset_(statistics.store().clock().unix_offset()),
        format_(format),
        wanted_(limit),
        range_(std::move(range)) {}

 private:
  Progress advance(storage::Accessor& store, Output& output) override {
    const auto pin = store.pin();
    if (!std::exchange(started_, true)) protocol::encode_dump_start(format_, output.buffer());
    store.scan(range_, wanted_, items_);
    for (const storage::Item* item : items_)
      protocol::encode_listing(format_, listing_of(*item, store), output.buffer());
    wanted_ -= items_.size();
    if (range_.cursor && wanted_ > 0) return Progress::more;
    protocol::encode_dump_end(format_, output.buffer());
    return Progress::done;
  }

  [[nodiscard]] protocol::Listing listing_of(const storage::Item& item, const storage::Accessor& store) const {
    const auto unix_time = [&](storage::Time time) { return static_cast<std::uint64_t>(time + unix_offset_); };
    const storage::Time expiry = item.expiry();
    return {.key = item.key(),
            .expiry = expiry == storage::never ? std::nullopt : std::optional(unix_time(expiry)),
            .accessed = unix_time(last_reads_.last_access(item, store)),
            .cas = item.cas(),
            .flags = item.flags(),
            .value_size = item.value().size(),
            .footprint = item.footprint(),
            .fetched = item.fetched()};
  }

  const LastReads& last_reads_;
  std::int64_t unix_offset_;
  protocol::DumpFormat format_;
  std::uint64_t wanted_;
  storage::Range range_;
  bool started_ = false;
  std::vector<storage::Item*> items_;
};

class Deletion final : public Job {
 public:
  Deletion(storage::Range range, const protocol::ReplyOptions& options)
      : Job(Command::delete_prefix, options), range_(std::move(range)) {}

 private:
  Progress advance(storage::Accessor& store, Output& output) override {
    if (remove_some(store) == storage::Outcome::needs_room) {
      if (store.make_room() != storage::Room::none) return Progress::waiting;
      reply_.status = protocol::Status::no_memory;
    } else if (range_.cursor) {
      return Progress::more;
    }
    return finish(reply_, output);
  }
  [[nodiscard]] bool has_changed_anything() const override { return reply_.number > 0; }

  storage::Outcome remove_some(storage::Accessor& store) {
    const auto pin = store.pin();
    const storage::Result result = store.remove_range(range_);
    reply_.number += result.number;
    return result.outcome;
  }

  storage::Range range_;
  protocol::Reply reply_;
};

class Flush final : public Job {
 public:
  Flush(std::uint32_t space, const protocol::ReplyOptions& options)
      : Job(Command::flush_namespace, options), space_(space) {}

 private:
  Progress advance(storage::Accessor& store, Output& output) override {
    const auto pin = store.pin();
    return store.flush(space_) ? finish({}, output) : Progress::waiting;
  }

  std::uint32_t space_;
};

class Save final : public Job {
 public:
  explicit Save(Snapshots& snapshots) : Job(Command::snapshot), save_(snapshots.request()) {}

 private:
  Progress advance(storage::Accessor& /*store*/, Output& output) override {
    if (save_ && !save_->over.load()) return Progress::saving;
    if (save_ && save_->failure.empty()) return finish({}, output);
    if (!save_) return finish(error_reply(protocol::Error::snapshot_in_progress), output);
    return finish(error_reply(protocol::Error::snapshot_failed, save_->failure), output);
  }

  std::shared_ptr<const Snapshots::Save> save_;
};

}  // namespace

Job::Progress Job::step(storage::Accessor& store, Output& output) {
  const std::size_t replied = output.buffer().size();
  try {
    return advance(store, output);
  } catch (const std::bad_alloc&) {
    output.buffer().truncate(replied);
    return has_changed_anything() ? Progress::waiting : finish(protocol::heap_exhausted, output);
  }
}

Job::Progress Job::finish(const protocol::Reply& reply, Output& output) const {
  protocol::encode({.command = command_, .options = options_}, reply, output.buffer());
  return Progress::done;
}

std::unique_ptr<Job> make_scan(storage::Range range, std::uint64_t limit) {
  return std::make_unique<Scan>(std::move(range), limit);
}

std::unique_ptr<Job> make_dump(Statistics& statistics, storage::Range range, protocol::DumpFormat format,
                               std::uint64_t limit) {
  return std::make_unique<Dump>(statistics, std::move(range), format, limit);
}

std::unique_ptr<Job> make_deletion(storage::Range range, const protocol::ReplyOptions& options) {
  return std::make_unique<Deletion>(std::move(range), options);
}

std::unique_ptr<Job> make_flush(std::uint32_t space, const protocol::ReplyOptions& options) {
  return std::make_unique<Flush>(space, options);
}

std::unique_ptr<Job> make_save(Snapshots& snapshots) { return std::make_unique<Save>(snapshots); }

}  // namespace skerry::server
