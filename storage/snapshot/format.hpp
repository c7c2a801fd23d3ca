// The bytes of a snapshot: a header, then checksummed blocks of records. docs/snapshots.md gives the layout.
//
// What fails throws std::runtime_error, with a line for the user that leaves out the file's name.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace skerry::storage::snapshot {

// Times are Unix times, and 0 is never.
struct Header {
  bool closed = false;            // Written on the way out, and no server has started from it since.
  std::uint64_t cas_ceiling = 0;  // No CAS value from here up has been issued.
  std::uint64_t saved_at = 0;
  std::uint64_t flush_at = 0;  // Of a flush_all that was waiting.
};

// The state of one key. It overrides any earlier record of that key.
struct Record {
  std::string_view key;
  std::string_view value = {};  // As much of it as is in this block.
  std::uint32_t value_size = 0;
  std::uint32_t flags = 0;
  std::uint64_t cas = 0;
  std::uint64_t expiry = 0;
  std::uint8_t frequency = 0;
  bool fetched = false;
  bool stale = false;
  bool kept = false;    // Its namespace had evict=no.
  bool absent = false;  // The key has no item.
};

Header read_header(int file);
// One write within one sector, so that a header can be replaced in place.
void write_header(int file, const Header& header);

class Writer {
 public:
  explicit Writer(int file);

  // These two only copy. The record may have up to two pages of its value in all, and the block must not be full().
  void add(const Record& record);
  void add_to_value(std::string_view bytes) { block_.append(bytes); }
  [[nodiscard]] bool full() const;

  void end_block();
  void end_file();
  [[nodiscard]] std::uint64_t bytes() const { return offset_ + block_.size(); }

 private:
  void write_block();

  int file_;
  std::uint64_t offset_;
  std::uint64_t checksum_ = 0;
  std::string block_;
};

// Hands out nothing of a block before it has checked all of it. Views last until the next block is read.
class Reader {
 public:
  explicit Reader(int file);

  // False at the end of the file, which has then been checked from end to end.
  bool next_block();
  // None at the end of the block.
  std::optional<Record> next_record();
  // The next block of a value that lacks so many bytes.
  std::string_view next_piece(std::size_t missing);

 private:
  int file_;
  std::uint64_t offset_;
  std::uint64_t checksum_ = 0;
  std::string block_;
  std::string_view rest_;
};

}  // namespace skerry::storage::snapshot
