#include "storage/snapshot/format.hpp"

#include <sys/stat.h>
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
constexpr std::size_t largest_block = mebibyte;
constexpr std::size_t usual_block = 4 * page_size;  // Stays in the processor's cache from copy to checksum to write.

// A checksum follows it.
struct [[gnu::packed]] FileHead {
  std::array<char, 8> magic;
  std::uint32_t version;
  std::uint32_t closed;
  std::uint64_t cas_ceiling;
  std::uint64_t saved_at;
  std::uint64_t flush_at;
  // Version 1 ends here.
  std::uint64_t revisions;
  std::uint64_t configured_memory;
  std::uint64_t highest_memory;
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
  // Version 1 ends here.
  std::uint16_t space;
  // Version 2 ends here.
  std::uint16_t annex_size;
};

static_assert(sizeof(FileHead) == 64 && sizeof(BlockHead) == 12 && sizeof(RecordHead) == 30);
static_assert(max_namespaces < UINT16_MAX);

constexpr std::size_t file_head_size(std::uint32_t version) {
  return version == 1 ? offsetof(FileHead, revisions) : sizeof(FileHead);
}

constexpr std::size_t header_size(std::uint32_t version) { return file_head_size(version) + sizeof(std::uint64_t); }

constexpr std::size_t record_head_size(std::uint32_t version) {
  if (version == 1) return offsetof(RecordHead, space);
  return version == 2 ? offsetof(RecordHead, annex_size) : sizeof(RecordHead);
}

constexpr unsigned frequency_marks = 3;
constexpr unsigned fetched_mark = 1U << 2;
constexpr unsigned stale_mark = 1U << 3;
constexpr unsigned kept_mark = 1U << 4;
constexpr unsigned absent_mark = 1U << 5;
// Version 1 ends here.
constexpr unsigned placeholder_mark = 1U << 6;
constexpr unsigned reread_mark = 1U << 7;

// As the size of an annex, it says that a FlashPlace is there instead.
constexpr std::uint16_t stub_annex = UINT16_MAX;

template <class Head>
std::span<char> span_of(Head& head) {
  return {reinterpret_cast<char*>(&head), sizeof head};
}

std::uint64_t checksum_of(std::span<const char> bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);  // NOLINT(clang-analyzer-*): inside the library
}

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

bool is_well_formed(const RecordHead& head, std::uint32_t version) {
  if (head.key_size > max_key_size) return false;
  if (version == 1) return head.key_size != 0 && head.marks < placeholder_mark;
  return head.key_size != 0 || (head.marks == 0 && head.value_size == 0);
}

}  // namespace

Header read_header(int file) {
  FileHead head{};
  read_some(file, span_of(head).first(offsetof(FileHead, closed)), 0);
  if (head.magic != magic) {
    throw std::runtime_error("it is not a snapshot, or is damaged: name another file, or move it away to start empty");
  }
  if (head.version > newest_version) {
    throw std::runtime_error("its format, version " + std::to_string(head.version) +
                             ", is newer than this release reads: run a newer release, or move it away to start empty");
  }
  const std::span bytes = span_of(head).first(file_head_size(head.version));
  std::uint64_t checksum = 0;
  read_all(file, bytes, 0);
  read_all(file, span_of(checksum), bytes.size());
  if (head.version == 0 || checksum != checksum_of(bytes, 0)) refuse_damaged("in its header");
  return {.version = head.version,
          .closed = head.closed == 1,
          .cas_ceiling = head.cas_ceiling,
          .saved_at = head.saved_at,
          .flush_at = head.flush_at,
          .revisions = head.revisions,
          .configured_memory = head.configured_memory,
          .highest_memory = head.highest_memory};
}

void write_header(int file, const Header& header) {
  FileHead head{.magic = magic,
                .version = header.version,
                .closed = header.closed ? 1U : 0U,
                .cas_ceiling = header.cas_ceiling,
                .saved_at = header.saved_at,
                .flush_at = header.flush_at,
                .revisions = header.revisions,
                .configured_memory = header.configured_memory,
                .highest_memory = header.highest_memory};
  std::string bytes(span_of(head).data(), file_head_size(header.version));
  std::uint64_t checksum = checksum_of(bytes, 0);
  write_all(file, bytes.append(span_of(checksum).data(), sizeof checksum), 0);
}

// The checksum that ends a file depends on every block before it.
std::optional<std::uint64_t> identity_of(int file) {
  struct stat status{};
  std::uint64_t checksum = 0;
  constexpr off_t size = sizeof checksum;
  if (fstat(file, &status) != 0 || pread(file, &checksum, size, status.st_size - size) != size) return std::nullopt;
  return checksum;
}

bool is_same_save(int one, int other) {
  const std::optional<std::uint64_t> checksum = identity_of(one);
  return checksum && checksum == identity_of(other);
}

Writer::Writer(int file) : Writer(file, std::make_shared<BlockChain>()) {
  chain_->offset = header_size(newest_version);
}

Writer::Writer(int file, std::shared_ptr<BlockChain> chain)
    : file_(file), chain_(std::move(chain)), block_(sizeof(BlockHead), '\0') {
  block_.reserve(2 * usual_block);
}

void Writer::add(const Record& record) {
  const unsigned marks = std::min<unsigned>(record.frequency, frequency_marks) | (record.fetched ? fetched_mark : 0) |
                         (record.stale ? stale_mark : 0) | (record.kept ? kept_mark : 0) |
                         (record.absent ? absent_mark : 0) | (record.placeholder ? placeholder_mark : 0) |
                         (record.reread ? reread_mark : 0);
  RecordHead head{.marks = static_cast<std::uint8_t>(marks),
                  .key_size = static_cast<std::uint8_t>(record.key.size()),
                  .value_size = record.value_size,
                  .flags = record.flags,
                  .cas = record.cas,
                  .expiry = record.expiry,
                  .space = static_cast<std::uint16_t>(record.space),
                  .annex_size = record.place ? stub_annex : static_cast<std::uint16_t>(record.annex.size())};
  block_.append(span_of(head).data(), sizeof head).append(record.key).append(record.annex).append(record.value);
  if (FlashPlace place = record.place) block_.append(span_of(place).data(), sizeof place);
  if (record.reread || record.is_flush()) ++revisions_;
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
  std::unique_lock lock(chain_->mutex);
  chain_->checksum = checksum_of(payload, chain_->checksum);
  const BlockHead head{.size = static_cast<std::uint32_t>(payload.size()), .checksum = chain_->checksum};
  const std::uint64_t offset = std::exchange(chain_->offset, chain_->offset + block_.size());
  lock.unlock();
  std::memcpy(block_.data(), &head, sizeof head);
  write_all(file_, block_, offset);
  block_.resize(sizeof head);
}

Reader::Reader(int file, const Header& header) : file_(file), version_(header.version) {
  chain_->offset = header_size(version_);
}

bool Reader::next_block() {
  BlockChain& chain = *chain_;
  if (chain.has_ended) return false;
  const auto refuse_block = [&] { refuse_damaged("in the block at byte " + std::to_string(chain.offset)); };
  BlockHead head{};
  read_all(file_, span_of(head), chain.offset);
  if (head.size > largest_block) refuse_block();
  block_.resize(head.size);
  read_all(file_, block_, chain.offset + sizeof head);
  if (checksum_of(block_, chain.checksum) != head.checksum) refuse_block();
  chain.checksum = head.checksum;
  chain.offset += sizeof head + block_.size();
  rest_ = block_;
  chain.has_ended = block_.empty();
  if (chain.has_ended && read_some(file_, span_of(head), chain.offset) != 0) refuse_damaged("bytes follow its end");
  return !chain.has_ended;
}

bool Reader::block_ends_within_value() {
  const std::string_view rest = rest_;
  const std::uint64_t records = records_;
  bool is_within = false;
  while (const std::optional<Record> record = next_record()) is_within = record->value.size() < record->value_size;
  rest_ = rest;
  records_ = records;
  return is_within;
}

std::optional<Record> Reader::next_record() {
  if (rest_.empty()) return std::nullopt;
  RecordHead head{};
  const std::size_t key_start = record_head_size(version_);
  rest_.copy(span_of(head).data(), key_start);
  const bool is_stub = head.annex_size == stub_annex;
  const std::size_t value_start = key_start + head.key_size + (is_stub ? sizeof(FlashPlace) : head.annex_size);
  if (!is_well_formed(head, version_) || value_start > rest_.size()) refuse_damaged("a record is malformed");
  FlashPlace place;
  if (is_stub) rest_.copy(span_of(place).data(), sizeof place, value_start - sizeof place);
  if (is_stub && (!place || head.value_size != 0)) refuse_damaged("a record is malformed");
  const Record record{.key = rest_.substr(key_start, head.key_size),
                      .value = rest_.substr(value_start, head.value_size),
                      .annex = rest_.substr(key_start + head.key_size, is_stub ? 0 : head.annex_size),
                      .place = place,
                      .value_size = head.value_size,
                      .flags = head.flags,
                      .cas = head.cas,
                      .expiry = head.expiry,
                      .space = head.space,
                      .frequency = static_cast<std::uint8_t>(head.marks & frequency_marks),
                      .fetched = (head.marks & fetched_mark) != 0,
                      .stale = (head.marks & stale_mark) != 0,
                      .kept = (head.marks & kept_mark) != 0,
                      .absent = (head.marks & absent_mark) != 0,
                      .placeholder = (head.marks & placeholder_mark) != 0,
                      .reread = (head.marks & reread_mark) != 0,
                      .number = ++records_};
  rest_.remove_prefix(value_start + record.value.size());
  return record;
}

std::string_view Reader::next_piece(std::size_t missing) {
  if (!next_block() || rest_.size() > missing) refuse_damaged("a value has the wrong size");
  return std::exchange(rest_, {});
}

void Reader::skip_rest_of(const Record& record) {
  for (std::size_t missing = record.value_size - record.value.size(); missing > 0;) {
    missing -= next_piece(missing).size();
  }
}

}  // namespace skerry::storage::snapshot
