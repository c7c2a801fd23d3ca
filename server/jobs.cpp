#include "server/jobs.hpp"

#include <vector>

#include "protocol/dump.hpp"
#include "protocol/encoder.hpp"
#include "storage/store.hpp"

namespace skerry::server {
namespace {

using protocol::Command;

class Scan final : public Job {
 public:
  Scan(storage::Range range, std::uint64_t limit) : range_(std::move(range)), wanted_(limit) {}

  Progress step(storage::Accessor& store, Output& output) override {
    const auto pin = store.pin();
    store.scan(range_, wanted_, items_);
    for (const storage::Item* item : items_) protocol::encode_scanned_key(item->key(), output.buffer());
    wanted_ -= items_.size();
    if (range_.cursor && wanted_ > 0 && --slices_left_ > 0) return Progress::more;
    protocol::encode_scan_end(range_.cursor, output.buffer());
    return Progress::done;
  }

 private:
  storage::Range range_;
  std::uint64_t wanted_;
  unsigned slices_left_ = 256;  // Bounds one call's work where few keys match.
  std::vector<storage::Item*> items_;
};

class Dump final : public Job {
 public:
  Dump(const storage::Store& store, protocol::DumpFormat format, std::uint64_t limit)
      : spaces_(store.namespaces().size()),
        unix_offset_(store.clock().unix_offset()),
        format_(format),
        wanted_(limit) {}

  Progress step(storage::Accessor& store, Output& output) override {
    const auto pin = store.pin();
    store.scan(range_, wanted_, items_);
    for (const storage::Item* item : items_)
      protocol::encode_listing(format_, listing_of(*item, store), output.buffer());
    wanted_ -= items_.size();
    if (!range_.cursor) range_ = {.space = range_.space + 1};
    if (range_.space < spaces_ && wanted_ > 0) return Progress::more;
    protocol::encode_dump_end(format_, output.buffer());
    return Progress::done;
  }

 private:
  [[nodiscard]] protocol::Listing listing_of(const storage::Item& item, const storage::Accessor& store) const {
    const auto unix_time = [&](storage::Time time) { return static_cast<std::uint64_t>(time + unix_offset_); };
    const storage::Time expiry = item.expiry();
    return {.key = item.key(),
            .expiry = expiry == storage::never ? std::nullopt : std::optional(unix_time(expiry)),
            .written = unix_time(store.written_at(item)),
            .cas = item.cas(),
            .flags = item.flags(),
            .value_size = item.value().size(),
            .footprint = item.footprint(),
            .fetched = item.fetched()};
  }

  std::size_t spaces_;
  std::int64_t unix_offset_;
  protocol::DumpFormat format_;
  std::uint64_t wanted_;
  storage::Range range_;
  std::vector<storage::Item*> items_;
};

class Deletion final : public Job {
 public:
  Deletion(storage::Range range, const protocol::Manner& manner) : range_(std::move(range)), manner_(manner) {}

  Progress step(storage::Accessor& store, Output& output) override {
    if (remove_some(store) == storage::Outcome::needs_room) {
      if (store.make_room() != storage::Room::none) return Progress::waiting;
      reply_.status = protocol::Status::no_memory;
    } else if (range_.cursor) {
      return Progress::more;
    }
    protocol::encode({.command = Command::delete_prefix, .manner = manner_}, reply_, output.buffer());
    return Progress::done;
  }

 private:
  storage::Outcome remove_some(storage::Accessor& store) {
    const auto pin = store.pin();
    const storage::Result result = store.remove_range(range_);
    reply_.number += result.number;
    return result.outcome;
  }

  storage::Range range_;
  protocol::Manner manner_;
  protocol::Reply reply_;
};

class FlushReply final : public Job {
 public:
  FlushReply(sync::Stamp flush, const protocol::Manner& manner) : flush_(flush), manner_(manner) {}

  Progress step(storage::Accessor& store, Output& output) override {
    if (!store.settled(flush_)) return Progress::waiting;
    protocol::encode({.command = Command::flush_namespace, .manner = manner_}, {}, output.buffer());
    return Progress::done;
  }

 private:
  sync::Stamp flush_;
  protocol::Manner manner_;
};

}  // namespace

std::unique_ptr<Job> make_scan(storage::Range range, std::uint64_t limit) {
  return std::make_unique<Scan>(std::move(range), limit);
}

std::unique_ptr<Job> make_dump(const storage::Store& store, protocol::DumpFormat format, std::uint64_t limit) {
  return std::make_unique<Dump>(store, format, limit);
}

std::unique_ptr<Job> make_deletion(storage::Range range, const protocol::Manner& manner) {
  return std::make_unique<Deletion>(std::move(range), manner);
}

std::unique_ptr<Job> make_flush_reply(sync::Stamp flush, const protocol::Manner& manner) {
  return std::make_unique<FlushReply>(flush, manner);
}

}  // namespace skerry::server
