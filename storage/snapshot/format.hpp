// The bytes of a snapshot: a header, then checksummed blocks of records. See docs/internals/snapshots.md.
//
// What fails throws std::runtime_error, with a line for the user that leaves out the file's name.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>

#include "storage/memory/flash_place.hpp"

namespace skerry::storage::snapshot {

inline constexpr std::uint32_t newest_version = 3;

// Times are Unix times, and 0 is never.
struct Header {
  std::uint32_t version = newest_version;
  bool closed = false;            // Written on the way out, and no server has started from it since.
  std::uint64_t cas_ceiling = 0;  // No CAS value from here up has been issued.
  std::uint64_t saved_at = 0;
  std::uint64_t flush_at = 0;  // Of a flush_all that was waiting.
  // The rest are 0 in version 1.
  std::uint64_t revisions = 0;          // How many records are rereadings or flushes.
  std::uint64_t configured_memory = 0;  // The Store's memory limit when it was made...
  std::uint64_t highest_memory = 0;     // ...and the highest that it has had since.
};

// The state of one key, or with no key a flush, which supersedes the earlier records of its namespace.
// A key's last rereading supersedes all its other records. In version 1, which has neither, its last record does.
struct Record {
  std::string_view key = {};
  std::string_view value = {};  // As much of it as is in this block.
  std::string_view annex = {};  // A job's, with a Unix time. There is none before version 3.
  FlashPlace place = {};        // A stub's, which has no value or annex.
  std::uint32_t value_size = 0;
  std::uint32_t flags = 0;
  std::uint64_t cas = 0;
  std::uint64_t expiry = 0;
  std::uint32_t space = 0;  // The number that its namespace had when it was saved.
  std::uint8_t frequency = 0;
  bool fetched = false;
  bool stale = false;
  bool kept = false;         // Its namespace had evict=no.
  bool absent = false;       // The key has no item.
  bool placeholder = false;  // The item is empty, and a client has been told to fill it.
  bool reread = false;       // The key was read because it changed during the save.
  std::uint64_t number = 0;  // Its place among the file's records, from 1. The Reader fills it in.

  [[nodiscard]] bool is_flush() const { return key.empty(); }
};

Header read_header(int file);
// One write within one sector, so that a header can be replaced in place.
void write_header(int file, const Header& header);
// Tells one save from another, whatever their headers say. None if the file cannot be read.
std::optional<std::uint64_t> identity_of(int file);
// Whether two files hold the same records, whatever their headers say. False if either cannot be read.
bool is_same_save(int one, int other);

// Where a file's next block is, and the checksum that it goes on from. Several Writers or Readers may share one, each
// on a thread of its own. They then take turns at whole blocks, in no particular order.
struct BlockChain {
  std::recursive_mutex mutex;
  std::uint64_t offset = 0;
  std::uint64_t checksum = 0;
  bool has_ended = false;
};

// Writes the newest version.
class Writer {
 public:
  explicit Writer(int file);
  // For another thread. Each ends its last block, and then one of them ends the file.
  [[nodiscard]] Writer another() const { return {file_, chain_}; }
  // While this is held, no other Writer's block comes between this one's, as the blocks of a long value need.
  [[nodiscard]] std::unique_lock<std::recursive_mutex> keep_together() { return std::unique_lock(chain_->mutex); }

  // These two only copy. The record may have up to two pages of its value in all, and the block must not be full().
  void add(const Record& record);
  void add_to_value(std::string_view bytes) { block_.append(bytes); }
  [[nodiscard]] bool full() const;

  void end_block();
  void end_file();
  [[nodiscard]] std::uint64_t bytes() const { return chain_->offset + block_.size(); }
  [[nodiscard]] std::uint64_t revisions() const { return revisions_; }

 private:
  Writer(int file, std::shared_ptr<BlockChain> chain);

  void write_block();

  int file_;
  std::shared_ptr<BlockChain> chain_;
  std::uint64_t revisions_ = 0;
  std::string block_;
};

// Hands out nothing of a block before it has checked all of it. Views last until the next block is read.
class Reader {
 public:
  Reader(int file, const Header& header);
  // For another thread, before any block is read. Record::number then means nothing.
  [[nodiscard]] Reader another() const { return *this; }
  // Readers that share a file hold this from next_block() on, and for as long as a value goes on in further blocks.
  [[nodiscard]] std::unique_lock<std::recursive_mutex> keep_together() { return std::unique_lock(chain_->mutex); }
  [[nodiscard]] bool block_ends_within_value();

  // False at the end of the file, which has then been checked from end to end.
  bool next_block();
  // None at the end of the block.
  std::optional<Record> next_record();
  // The next block of a value that lacks so many bytes.
  std::string_view next_piece(std::size_t missing);
  // Reads past the further blocks of the latest record's value, if it has any.
  void skip_rest_of(const Record& record);

 private:
  int file_;
  std::uint32_t version_;
  std::shared_ptr<BlockChain> chain_ = std::make_shared<BlockChain>();
  std::uint64_t records_ = 0;
  std::string block_;
  std::string_view rest_;
};

}  // namespace skerry::storage::snapshot
