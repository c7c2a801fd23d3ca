#include "storage/snapshot/format.hpp"

#include <unistd.h>

#include <array>
#include <bit>
#include <cstring>
#include <span>
#include <stdexcept>
#include <system_error>
#include <utility>

#include "storage/memory/geometry.hpp"
#include "storage/options.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace skerry::storage::snapshot {
namespace {

static_assert(std::endian::native == std::endian::little);

constexpr std::array<char, 8> magic{'S', 'K', 'R', 'Y', 'S', 'N', 'A', 'P'};
constexpr std::uint32_t format_version = 1;
constexpr std::size_t largest_block = mebibyte;
constexpr std::size_t usual_block = 4 * page_size;  // Stays in the processor's cache from copy to checksum to write.

struct [[gnu::packed]] FileHead {
  std::array<char, 8> magic;
  std::uint32_t version;
  std::uint32_t closed;
  std::uint64_t cas_ceiling;
  std::uint64_t saved_at;
  std::uint64_t flush_at;
  std::uint64_t checksum;
};

struct [[gnu::packed]] BlockHead {
  std::uint32_t size;
  std::uint64_t checksum;
};

struct [[gnu::packed]] RecordHead {
  std::uint8_t marks;
  std::uint8_t key_size;
  std::uint32_t value_size;
  std::uint32_t flags;
  std::uint64_t cas;
  std::uint64_t expiry;
};

static_assert(sizeof(FileHead) == 48 && sizeof(BlockHead) == 12 && sizeof(RecordHead) == 26);

constexpr unsigned frequency_marks = 3;
constexpr unsigned fetched_mark = 1U << 2;
constexpr unsigned stale_mark = 1U << 3;
constexpr unsigned kept_mark = 1U << 4;
constexpr unsigned absent_mark = 1U << 5;

template <class Head>
std::span<char> span_of(Head& head) {
  return {reinterpret_cast<char*>(&head), sizeof head};
}

std::uint64_t checksum_of(std::span<const char> bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);  // NOLINT(clang-analyzer-*): inside the library
}

std::uint64_t checksum_of(FileHead& head) { return checksum_of(span_of(head).first(offsetof(FileHead, checksum)), 0); }

[[noreturn]] void refuse_damaged(const std::string& how) {
  throw std::runtime_error("it is damaged (" + how + "): put a good copy in its place, or move it away to start empty");
}

// Fewer bytes only at the end of the file.
std::size_t read_some(int file, std::span<char> bytes, std::uint64_t offset) {
  std::size_t done = 0;
  while (done < bytes.size()) {
    const ssize_t count = pread(file, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (count == 0) break;
    if (count < 0 && errno != EINTR) throw std::system_error(errno, std::generic_category(), "cannot read it");
    if (count > 0) done += static_cast<std::size_t>(count);
  }
  return done;
}

void read_all(int file, std::span<char> bytes, std::uint64_t offset) {
  if (read_some(file, bytes, offset) < bytes.size()) refuse_damaged("cut short");
}

void write_all(int file, std::span<const char> bytes, std::uint64_t offset) {
  for (std::size_t done = 0; done < bytes.size();) {
    const ssize_t count = pwrite(file, &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
    if (count < 0 && errno != EINTR) throw std::system_error(errno, std::generic_category(), "cannot write");
    if (count > 0) done += static_cast<std::size_t>(count);
  }
}

}  // namespace

Header read_header(int file) {
  FileHead head{};
  const std::size_t size = read_some(file, span_of(head), 0);
  if (head.magic != magic) {
    throw std::runtime_error("it is not a snapshot, or is damaged: name another file, or move it away to start empty");
  }
  if (head.version > format_version) {
    throw std::runtime_error("its format, version " + std::to_string(head.version) +
                             ", is newer than this release reads: run a newer release, or move it away to start empty");
  }
  if (size < sizeof head) refuse_damaged("cut short");
  if (head.version != format_version || head.checksum != checksum_of(head)) refuse_damaged("in its header");
  return {.closed = head.closed == 1,
          .cas_ceiling = head.cas_ceiling,
          .saved_at = head.saved_at,
          .flush_at = head.flush_at};
}

void write_header(int file, const Header& header) {
  FileHead head{.magic = magic,
                .version = format_version,
                .closed = header.closed ? 1U : 0U,
                .cas_ceiling = header.cas_ceiling,
                .saved_at = header.saved_at,
                .flush_at = header.flush_at,
                .checksum = 0};
  head.checksum = checksum_of(head);
  write_all(file, span_of(head), 0);
}

Writer::Writer(int file) : file_(file), offset_(sizeof(FileHead)), block_(sizeof(BlockHead), '\0') {
  block_.reserve(2 * usual_block);
}

void Writer::add(const Record& record) {
  const unsigned marks = record.frequency | (record.fetched ? fetched_mark : 0) | (record.stale ? stale_mark : 0) |
                         (record.kept ? kept_mark : 0) | (record.absent ? absent_mark : 0);
  RecordHead head{.marks = static_cast<std::uint8_t>(marks),
                  .key_size = static_cast<std::uint8_t>(record.key.size()),
                  .value_size = record.value_size,
                  .flags = record.flags,
                  .cas = record.cas,
                  .expiry = record.expiry};
  block_.append(span_of(head).data(), sizeof head).append(record.key).append(record.value);
}

bool Writer::full() const { return block_.size() >= usual_block; }

void Writer::end_block() {
  if (block_.size() > sizeof(BlockHead)) write_block();
}

void Writer::end_file() {
  end_block();
  write_block();
  block_.clear();
}

void Writer::write_block() {
  const std::span payload = std::span(block_).subspan(sizeof(BlockHead));
  checksum_ = checksum_of(payload, checksum_);
  const BlockHead head{.size = static_cast<std::uint32_t>(payload.size()), .checksum = checksum_};
  std::memcpy(block_.data(), &head, sizeof head);
  write_all(file_, block_, offset_);
  offset_ += block_.size();
  block_.resize(sizeof head);
}

Reader::Reader(int file) : file_(file), offset_(sizeof(FileHead)) {}

bool Reader::next_block() {
  const auto refuse_block = [&] { refuse_damaged("in the block at byte " + std::to_string(offset_)); };
  BlockHead head{};
  read_all(file_, span_of(head), offset_);
  if (head.size > largest_block) refuse_block();
  block_.resize(head.size);
  read_all(file_, block_, offset_ + sizeof head);
  checksum_ = checksum_of(block_, checksum_);
  if (checksum_ != head.checksum) refuse_block();
  offset_ += sizeof head + block_.size();
  rest_ = block_;
  if (block_.empty() && read_some(file_, span_of(head), offset_) != 0) refuse_damaged("bytes follow its end");
  return !block_.empty();
}

std::optional<Record> Reader::next_record() {
  if (rest_.empty()) return std::nullopt;
  RecordHead head{};
  if (rest_.size() >= sizeof head) std::memcpy(&head, rest_.data(), sizeof head);
  const std::size_t value_start = sizeof head + head.key_size;
  if (head.key_size == 0 || head.key_size > max_key_size || value_start > rest_.size() ||
      head.marks >= 2 * absent_mark) {
    refuse_damaged("a record is malformed");
  }
  const Record record{.key = rest_.substr(sizeof head, head.key_size),
                      .value = rest_.substr(value_start, head.value_size),
                      .value_size = head.value_size,
                      .flags = head.flags,
                      .cas = head.cas,
                      .expiry = head.expiry,
                      .frequency = static_cast<std::uint8_t>(head.marks & frequency_marks),
                      .fetched = (head.marks & fetched_mark) != 0,
                      .stale = (head.marks & stale_mark) != 0,
                      .kept = (head.marks & kept_mark) != 0,
                      .absent = (head.marks & absent_mark) != 0};
  rest_.remove_prefix(value_start + record.value.size());
  return record;
}

std::string_view Reader::next_piece(std::size_t missing) {
  if (!next_block() || rest_.size() > missing) refuse_damaged("a value has the wrong size");
  return std::exchange(rest_, {});
}

}  // namespace skerry::storage::snapshot
