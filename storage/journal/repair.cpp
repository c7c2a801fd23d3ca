#include "storage/journal/repair.hpp"

#include <algorithm>
#include <vector>

namespace skerry::storage::journal {
namespace {

enum class Fill : std::uint8_t { same_bytes, zeros };

void write_over(DiskFile& file, const Extent& extent, Fill fill) {
  constexpr std::uint64_t most_at_once = 16 * page_size;
  std::vector<char> bytes;
  for (std::uint64_t offset = extent.from; offset < extent.to; offset += bytes.size()) {
    bytes.resize(std::min(extent.to - offset, most_at_once));
    if (fill == Fill::same_bytes && file.read(bytes, offset) != bytes.size()) refuse_damaged("a file has shrunk");
    file.write(bytes, offset);
  }
}

}  // namespace

Files open_and_repair(Disk& disk, const Tail& tail, const FileHeader& header) {
  Files files;
  for (std::size_t file = 0; file < files.size(); ++file) {
    files[file] = disk.open(file_names[file], Disk::Mode::write);
    // What was read may be only in the kernel's memory. If a sync of it has failed, Linux takes those pages for clean,
    // and a sync alone would leave them there.
    write_over(*files[file], tail.unsynced[file], Fill::same_bytes);
  }
  DiskFile& active = *files[tail.file];
  DiskFile& other = *files[1 - tail.file];
  active.sync();
  // The other file may have the start of a generation that follows the part which was lost.
  if (!tail.exists() || (tail.is_torn && header.is_whole)) write_header(other, {});
  other.sync();
  disk.sync_folder();

  write_header(active, header);
  // What lies past a torn end must not be taken for a later batch. Cutting it off would give up its room on the disk.
  write_over(active, tail.torn, Fill::zeros);
  active.sync();
  return files;
}

}  // namespace skerry::storage::journal
