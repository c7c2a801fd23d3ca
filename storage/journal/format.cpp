#include "storage/journal/format.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <stdexcept>

#include "storage/options.hpp"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace skerry::storage::journal {
namespace {

static_assert(std::endian::native == std::endian::little);
static_assert(sizeof(BatchHead) == 48);

constexpr std::array<char, 8> journal_magic{'S', 'K', 'R', 'Y', 'J', 'R', 'N', 'L'};

struct StoredHeader {
  std::array<char, 8> magic;
  std::uint32_t version;
  std::uint32_t is_whole;
  std::uint64_t generation;
  std::uint64_t salt;
  Position start;
  Position synced;
  std::uint64_t checksum;
};
static_assert(sizeof(StoredHeader) == 56);

// A record's first byte has its Kind, and these.
constexpr unsigned kind_bits = 7;
constexpr unsigned has_flags = 1U << 3;
constexpr unsigned has_expiry = 1U << 4;
constexpr unsigned has_annex = 1U << 5;
constexpr unsigned is_stale = 1U << 6;
constexpr unsigned is_won = 1U << 7;

using Kind = Record::Kind;

bool has_source(Kind kind) { return kind == Kind::move || kind == Kind::rename; }
bool has_value(Kind kind) { return kind == Kind::store || kind == Kind::move || kind == Kind::catalog; }

std::uint64_t hash(std::span<const char> bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);  // NOLINT(clang-analyzer-*): inside the library
}

template <class Fields>
std::span<const char> bytes_before_checksum(const Fields& fields) {
  return {reinterpret_cast<const char*>(&fields), offsetof(Fields, checksum)};
}

// The records come first, as the library is quickest on long input when it has no seed.
std::uint64_t checksum_of(const BatchHead& head, std::string_view records) {
  return hash(bytes_before_checksum(head), hash(records, 0));
}

template <class Number>
char* put_number(char* bytes, Number number) {
  std::memcpy(bytes, &number, sizeof number);
  return bytes + sizeof number;
}

char* put_bytes(char* bytes, std::string_view text) { return bytes + text.copy(bytes, text.size()); }

template <class Size>
char* put_sized(char* bytes, std::string_view text) {
  return put_bytes(put_number(bytes, static_cast<Size>(text.size())), text);
}

// A chain of pages leads from its end to its start.
char* put_value(char* bytes, const Value& value) {
  bytes = put_number(bytes, static_cast<std::uint32_t>(value.size()));
  for (const Page* page = value.pages; page != nullptr; page = page->previous) {
    std::memcpy(bytes + (page->depth - 1) * page_size, page->data, page_size);
  }
  return put_bytes(put_bytes(bytes + value.paged_size(), value.first), value.second);
}

std::string_view take_bytes(std::string_view& bytes, std::size_t count) {
  if (count > bytes.size()) refuse_damaged("a record is cut short");
  const std::string_view taken = bytes.substr(0, count);
  bytes.remove_prefix(count);
  return taken;
}

template <class Number>
Number take_number(std::string_view& bytes) {
  Number number = 0;
  take_bytes(bytes, sizeof number).copy(reinterpret_cast<char*>(&number), sizeof number);
  return number;
}

template <class Size>
std::string_view take_sized(std::string_view& bytes) {
  return take_bytes(bytes, take_number<Size>(bytes));
}

}  // namespace

void refuse_damaged(const std::string& how) {
  throw std::runtime_error("it is damaged (" + how +
                           "): move it away, and use --restore if there is a backup, or else start empty");
}

std::optional<FileHeader> read_header(DiskFile& file, const std::string& name) {
  StoredHeader stored{};
  file.read({reinterpret_cast<char*>(&stored), sizeof stored}, 0);
  if (stored.magic == std::array<char, 8>{} && file.size() <= sizeof stored) return std::nullopt;
  if (stored.magic != journal_magic) refuse_damaged(name + " does not begin as a journal does");
  if (stored.version > newest_version) {
    throw std::runtime_error("the format of " + name + ", version " + std::to_string(stored.version) +
                             ", is newer than this release reads: run a newer release");
  }
  const bool can_rise = std::max(stored.generation, stored.start) < UINT64_MAX / 2;
  if (!can_rise || stored.checksum != hash(bytes_before_checksum(stored), 0)) {
    refuse_damaged("in the header of " + name);
  }
  return FileHeader{.generation = stored.generation,
                    .salt = stored.salt,
                    .start = stored.start,
                    .synced = stored.synced,
                    .is_whole = stored.is_whole == 1};
}

void write_header(DiskFile& file, const FileHeader& header) {
  StoredHeader stored{.magic = journal_magic,
                      .version = newest_version,
                      .is_whole = header.is_whole ? 1U : 0U,
                      .generation = header.generation,
                      .salt = header.salt,
                      .start = header.start,
                      .synced = header.synced,
                      .checksum = 0};
  stored.checksum = hash(bytes_before_checksum(stored), 0);
  file.write({reinterpret_cast<const char*>(&stored), sizeof stored}, 0);
}

void finish_batch(BatchHead head, std::span<char> batch) {
  head.size = batch.size();
  head.checksum = checksum_of(head, {batch.data() + sizeof head, batch.size() - sizeof head});
  std::memcpy(batch.data(), &head, sizeof head);
}

bool has_right_checksum(const BatchHead& head, std::string_view records) {
  return head.checksum == checksum_of(head, records);
}

std::size_t Record::size() const {
  return 2 + key.size() + (has_source(kind) ? 1 + source.size() : 0) + (has_item() ? sizeof cas : 0) +
         (flags != 0 ? sizeof flags : 0) + (expiry != 0 ? sizeof expiry : 0) +
         (annex.empty() ? 0 : sizeof(std::uint16_t) + annex.size()) +
         (has_value(kind) ? sizeof(std::uint32_t) + value.size() : 0);
}

char* Record::write_to(char* bytes) const {
  const unsigned marks = static_cast<unsigned>(kind) | (flags != 0 ? has_flags : 0) | (expiry != 0 ? has_expiry : 0) |
                         (annex.empty() ? 0 : has_annex) | (stale ? is_stale : 0) | (won ? is_won : 0);
  bytes = put_sized<std::uint8_t>(put_number(bytes, static_cast<std::uint8_t>(marks)), key);
  if (has_source(kind)) bytes = put_sized<std::uint8_t>(bytes, source);
  if (has_item()) bytes = put_number(bytes, cas);
  if (flags != 0) bytes = put_number(bytes, flags);
  if (expiry != 0) bytes = put_number(bytes, expiry);
  if (!annex.empty()) bytes = put_sized<std::uint16_t>(bytes, annex);
  return has_value(kind) ? put_value(bytes, value) : bytes;
}

std::optional<Record> Record::take_from(std::string_view& bytes) {
  if (bytes.empty()) return std::nullopt;
  const unsigned marks = take_number<std::uint8_t>(bytes);
  if ((marks & kind_bits) == 0) refuse_damaged("a record is of no known kind");
  Record record{.kind = static_cast<Kind>(marks & kind_bits),
                .key = take_sized<std::uint8_t>(bytes),
                .stale = (marks & is_stale) != 0,
                .won = (marks & is_won) != 0};
  if (has_source(record.kind)) record.source = take_sized<std::uint8_t>(bytes);
  if (record.has_item()) record.cas = take_number<std::uint64_t>(bytes);
  if ((marks & has_flags) != 0) record.flags = take_number<std::uint32_t>(bytes);
  if ((marks & has_expiry) != 0) record.expiry = take_number<std::uint32_t>(bytes);
  if ((marks & has_annex) != 0) record.annex = take_sized<std::uint16_t>(bytes);
  if (has_value(record.kind)) record.value.first = take_sized<std::uint32_t>(bytes);
  const bool has_keys = is_valid_key(record.key) && (!has_source(record.kind) || is_valid_key(record.source));
  if (!has_keys && record.kind != Kind::catalog) refuse_damaged("a record has no valid key");
  return record;
}

Catalog Catalog::parse(std::string_view bytes) {
  Catalog catalog;
  for (auto count = take_number<std::uint8_t>(bytes); count > 0; --count) {
    catalog.snapshots.push_back(take_number<std::uint64_t>(bytes));
  }
  while (!bytes.empty()) {
    const std::string_view name = take_sized<std::uint8_t>(bytes);
    if (!is_valid_namespace_name(name)) refuse_damaged("its list of namespaces is malformed");
    catalog.namespaces.emplace_back(name);
  }
  return catalog;
}

std::string Catalog::bytes() const {
  std::string all(1, static_cast<char>(snapshots.size()));
  for (const std::uint64_t& identity : snapshots) all.append(reinterpret_cast<const char*>(&identity), sizeof identity);
  for (const std::string& name : namespaces) all.append(1, static_cast<char>(name.size())).append(name);
  return all;
}

bool Catalog::lists(std::string_view name) const { return std::ranges::count(namespaces, name) != 0; }

bool Catalog::knows(std::uint64_t snapshot) const { return std::ranges::count(snapshots, snapshot) != 0; }

}  // namespace skerry::storage::journal
