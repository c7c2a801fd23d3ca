// Reads a journal's batches in order, and finds where it ends. It changes no file.
//
// Writes that were not synced reach the disk in any order, so a bad batch with good ones behind it need not be damage.
// Each batch and header says how far the journal had been synced. A bad batch below the highest such position is
// damage, and any other is a torn end.
//
// What fails throws std::runtime_error, with a line for the user that leaves out the folder's name.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "storage/journal/disk.hpp"
#include "storage/journal/format.hpp"

namespace skerry::storage::journal {

// Offsets in a file.
struct Extent {
  std::uint64_t from = 0;
  std::uint64_t to = 0;
};

// Where a Journal goes on writing.
struct Tail {
  [[nodiscard]] bool exists() const { return header.generation != 0; }

  std::size_t file = 0;
  FileHeader header;  // That file's.
  Position end = 0;
  std::uint64_t cas_ceiling = 0;
  bool is_torn = false;                 // Parts of batches lie past the end, in that file or in the other.
  Extent torn = {};                     // It covers the starts of those in that file.
  std::array<Extent, 2> unsynced = {};  // By file: the batches that nothing says were synced.
};

class Reader {
 public:
  explicit Reader(Disk& disk);

  // The records of the next batch, which last until the next call. None at the end, which has then been checked.
  std::optional<std::string_view> next_batch();
  [[nodiscard]] const Tail& tail() const { return tail_; }

 private:
  struct Part {
    std::unique_ptr<DiskFile> file;
    std::optional<FileHeader> header;
    std::uint64_t size = 0;
  };
  struct Batch {
    BatchHead head;
    std::string_view records;
  };

  void go_to_file(std::size_t file);
  void note_unsynced(Position synced);
  // Fewer bytes only at the end of the file. They last until the next call.
  std::string_view bytes_at(std::size_t file, std::uint64_t offset, std::size_t count);
  // None unless a whole batch of that file's generation lies there.
  std::optional<Batch> batch_at(std::size_t file, std::uint64_t offset);
  void check_end();
  // The highest position that the file's header, or any batch from that offset on, says was synced.
  Position highest_synced(std::size_t file, std::uint64_t offset);

  std::array<Part, 2> parts_;
  Tail tail_;
  bool needs_other_file_ = false;  // It has the next generation.
  std::string buffer_;
  std::size_t buffered_file_ = 0;
  std::uint64_t buffered_from_ = 0;
};

}  // namespace skerry::storage::journal
