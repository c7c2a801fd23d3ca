#include "storage/snapshot/paused_save.hpp"

#include <array>
#include <atomic>
#include <set>
#include <vector>

#include "storage/snapshot/in_parallel.hpp"
#include "storage/snapshot/record_maker.hpp"

namespace skerry::storage::snapshot {
namespace {

std::vector<const Segment*> all_segments(const Store& store) {
  std::vector<const Segment*> segments;
  std::set<const Pool*> seen;
  for (const Namespace& space : store.namespaces()) {
    if (seen.insert(space.pool).second) space.pool->allocator.list_oldest_first(segments);
  }
  return segments;
}

// One thread's part.
class SegmentSaver {
 public:
  SegmentSaver(Store& store, std::size_t thread, Writer out)
      : accessor_(store.accessor(thread)), records_(store), out_(std::move(out)) {}

  void save(const Segment& segment) {
    for (std::span<char> rest = SegmentAllocator::records(segment); !rest.empty();) {
      std::size_t count = 0;
      while (count < max_batch && !rest.empty()) {
        auto& record = *reinterpret_cast<Item*>(rest.data());
        rest = rest.subspan(record.record_size());
        if (record.dead() || record.head() != &record) continue;
        items_[count] = &record;
        keys_[count++] = accessor_.locate(record.key());
      }
      save_batch(count);
    }
  }
  void finish() { out_.end_block(); }

 private:
  // A flush leaves its items in their segments, so only the index can tell which still count.
  void save_batch(std::size_t count) {
    const auto pin = accessor_.pin();
    accessor_.prefetch({keys_.data(), count});
    for (std::size_t index = 0; index < count; ++index) {
      if (accessor_.indexed(keys_[index]) != items_[index]) continue;
      if (const std::optional<Record> record = records_.record_of(items_[index], keys_[index].space)) {
        write(*record, items_[index]->value());
      }
    }
  }

  void write(const Record& record, const Value& value) {
    out_.add(record);
    if (value.pages != nullptr) return write_long(value);
    out_.add_to_value(value.first);
    out_.add_to_value(value.second);
    if (out_.full()) out_.end_block();
  }

  void write_long(const Value& value) {
    const auto together = out_.keep_together();
    for (const std::string_view piece : value.pieces()) {
      out_.add_to_value(piece);
      if (out_.full()) out_.end_block();
    }
    out_.end_block();  // A block that continues a value holds nothing else.
  }

  Accessor& accessor_;
  RecordMaker records_;
  Writer out_;
  std::array<const Item*, max_batch> items_{};
  std::array<Key, max_batch> keys_;
};

}  // namespace

void save_paused(Store& store, int file, std::uint64_t cas_ceiling) {
  const std::vector<const Segment*> segments = all_segments(store);
  // This is read first. If the flush falls due during the save, it must still cover the items that were saved before.
  const Time flush_at = store.keyspace().root().flush_at;
  Writer out(file);
  std::atomic<std::size_t> next{0};
  in_parallel(store.options().threads, [&](std::size_t thread) {
    SegmentSaver saver(store, thread, out.another());
    for (std::size_t number = next++; number < segments.size(); number = next++) saver.save(*segments[number]);
    saver.finish();
  });
  out.end_file();

  const RecordMaker times(store);
  write_header(file, {.closed = true,
                      .cas_ceiling = cas_ceiling,
                      .saved_at = times.unix_time(store.clock().now()),
                      .flush_at = times.unix_time(flush_at),
                      .configured_memory = store.configured_memory(),
                      .highest_memory = store.highest_memory()});
}

}  // namespace skerry::storage::snapshot
