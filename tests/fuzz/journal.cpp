// The journal's reader and replay.
//
// An input is a run of parts, each a byte that says what it is, a byte of size, and so many bytes. The target writes
// them into a folder with the right checksums, so that a mutation reaches the records.

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>
#include <optional>
#include <utility>

#include "tests/fuzz/targets.hpp"
#include "tests/storage/journal/durable_store.hpp"
#include "tests/support/fake_clock.hpp"
#include "tests/support/simulated_disk.hpp"

namespace skerry::fuzz {
namespace {

namespace journaling = storage::journal;

class FolderWriter {
 public:
  explicit FolderWriter(std::string_view input) {
    write_header(*files_[1], {});
    write_header(*files_[0], header_);
    while (input.size() >= 2) {
      const std::string_view bytes = input.substr(2, static_cast<std::uint8_t>(input[1]));
      add_part(input[0], bytes);
      input.remove_prefix(2 + bytes.size());
    }
  }

  test::SimulatedDisk disk;

 private:
  void add_part(char kind, std::string_view bytes) {
    switch (kind) {
      case 'b': return end_batch(bytes);
      case 'f': return switch_files();
      case 's': header_.synced = end_; return;
      case 'w': header_.is_whole = true; return write_header(*files_[active_], header_);
      case 'h': return damage_header(bytes);
      case 'x': return damage_file(bytes);
      default: records_ += bytes;
    }
  }

  // The bytes are laid over its head, from the last field that is not the checksum backwards.
  void end_batch(std::string_view bytes) {
    journaling::BatchHead head{.salt = header_.salt, .position = end_, .synced = header_.synced, .cas_ceiling = 1000};
    constexpr std::size_t size = offsetof(journaling::BatchHead, checksum);
    std::ranges::reverse_copy(bytes.substr(0, size),
                              reinterpret_cast<char*>(&head) + size - std::min(size, bytes.size()));
    std::string batch = std::string(sizeof head, '\0') + std::exchange(records_, {});
    finish_batch(head, batch);
    files_[active_]->write(batch, header_.offset_of(end_));
    end_ += batch.size();
  }

  void switch_files() {
    active_ = 1 - active_;
    header_ = {.generation = header_.generation + 1, .salt = header_.salt + 2, .start = end_, .synced = header_.synced};
    write_header(*files_[active_], header_);
  }

  void damage_header(std::string_view bytes) {
    journaling::FileHeader header = header_;
    bytes.copy(reinterpret_cast<char*>(&header), offsetof(journaling::FileHeader, is_whole));
    write_header(*files_[active_], header);
  }

  // The first byte says how far before the end. The rest are written there or, if there are none, the file is cut.
  void damage_file(std::string_view bytes) {
    if (bytes.empty()) return;
    const std::uint64_t offset = header_.offset_of(end_) - static_cast<std::uint8_t>(bytes[0]);
    if (bytes.size() == 1) return files_[active_]->truncate(offset);
    files_[active_]->write(bytes.substr(1), offset);
  }

  journaling::Files files_{disk.open(journaling::file_names[0], journaling::Disk::Mode::write),
                           disk.open(journaling::file_names[1], journaling::Disk::Mode::write)};
  std::size_t active_ = 0;
  journaling::FileHeader header_{.generation = 1, .salt = 0x5a175a175a175a17, .is_whole = true};
  journaling::Position end_ = 0;
  std::string records_;
};

struct RecoveredStore {
  RecoveredStore(journaling::Disk& disk, std::int64_t unix_now) {
    clock.set_unix_now(unix_now);
    recovered = journaling::recover(store, disk);
  }

  std::string text() { return to_text(test::durable_items(store), clock.unix_now()); }

  test::FakeClock clock;
  storage::Store store{test::durable_options(), clock};
  journaling::Recovered recovered;
};

// Takes jobs and lets their leases end, and then makes a checkpoint. Only that records what a recovery makes up, such
// as the lease of an item that has become a job.
void write_on(RecoveredStore& first, journaling::Disk& disk) {
  journaling::Journal journal(first.store, disk, first.recovered, {}, {}, test::small_tuning);
  storage::Accessor& store = first.store.accessor(0);
  const auto rest = [&] {
    while (journal.maintain() || journal.write() || journal.sync(true)) {
    }
  };
  for (const char* ticket : {"jobs:q:take:first", "jobs:q:take:second"}) {
    const auto pin = store.pin();
    store.fetch(store.locate(ticket), {.takes = true});
  }
  first.clock.tick(10);
  while (store.keep_house()) rest();
  rest();
  const std::string filler(4000, 'x');
  for (const std::uint64_t made = journal.figures().checkpoints; journal.figures().checkpoints == made; rest()) {
    const auto pin = store.pin();
    store.write(store.locate("table:filler"), {.value = {.first = filler}});
  }
}

}  // namespace

void journal(std::string_view input) {
  FolderWriter folder(input);
  folder.disk.before_change = [] { require(false, "a recovery changes no file"); };
  std::optional<RecoveredStore> first;
  try {
    first.emplace(folder.disk, test::FakeClock::unix_start);
  } catch (const std::runtime_error& error) {
    const std::string_view line = error.what();
    return require(line.starts_with("it is damaged") || line.ends_with("newer release"), "a refusal says why", line);
  }

  folder.disk.before_change = [] {};
  write_on(*first, folder.disk);
  require(RecoveredStore(folder.disk, first->clock.unix_now()).text() == first->text(),
          "a journal that was accepted can be written on, and read again");
}

}  // namespace skerry::fuzz
