// The journal's reader and replay.
//
// An input is a run of parts, each a byte that says what it is, a byte of size, and so many bytes. The target writes
// them into a folder with the right checksums, so that a mutation reaches the records.

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>

#include "tests/fuzz/targets.hpp"
#include "tests/storage/journal/rig.hpp"

namespace skerry::fuzz {
namespace {

namespace format = storage::journal;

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
    format::BatchHead head{.salt = header_.salt, .position = end_, .synced = header_.synced, .cas_ceiling = 1000};
    constexpr std::size_t size = offsetof(format::BatchHead, checksum);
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
    format::FileHeader header = header_;
    bytes.copy(reinterpret_cast<char*>(&header), offsetof(format::FileHeader, is_whole));
    write_header(*files_[active_], header);
  }

  // The first byte says how far before the end. The rest are written there or, if there are none, the file is cut.
  void damage_file(std::string_view bytes) {
    if (bytes.empty()) return;
    const std::uint64_t offset = header_.offset_of(end_) - static_cast<std::uint8_t>(bytes[0]);
    if (bytes.size() == 1) return files_[active_]->truncate(offset);
    files_[active_]->write(bytes.substr(1), offset);
  }

  format::Files files_{disk.open(format::file_names[0], format::Disk::Mode::write),
                       disk.open(format::file_names[1], format::Disk::Mode::write)};
  std::size_t active_ = 0;
  format::FileHeader header_{.generation = 1, .salt = 0x5a175a175a175a17, .is_whole = true};
  format::Position end_ = 0;
  std::string records_;
};

}  // namespace

void journal(std::string_view input) {
  FolderWriter folder(input);
  folder.disk.before_change = [] { require(false, "a recovery changes no file"); };
  std::optional<test::Run> run;
  try {
    run.emplace(folder.disk);
  } catch (const std::runtime_error& error) {
    const std::string_view line = error.what();
    return require(line.starts_with("it is damaged") || line.ends_with("newer release"), "a refusal says why", line);
  }

  folder.disk.before_change = [] {};
  run->begin();
  for (const char* ticket : {"jobs:q:take:first", "jobs:q:take:second"}) run->take(ticket);
  run->clock.tick(10);
  while (run->client.accessor.keep_house()) run->rest();
  // Only a checkpoint records what a recovery makes up, such as the lease of an item that has become a job.
  run->make_checkpoint();
  require(test::Run(folder.disk, test::durable_options(), run->clock.unix_now()).text() == run->text(),
          "a journal that was accepted can be written on, and read again");
}

}  // namespace skerry::fuzz
