#include "storage/flash/format.hpp"

#include <algorithm>
#include <array>
#include <cstring>
#include <stdexcept>
#include <string>

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace skerry::storage::flash {
namespace {

constexpr std::array<char, 8> magic{'S', 'K', 'R', 'Y', 'F', 'L', 'S', 'H'};

// A Filling for each region follows it.
struct FileHead {
  std::array<char, 8> magic;
  std::uint32_t version;
  std::uint32_t regions;
  std::uint64_t checksum;  // Of the whole header, with 0 here.
  std::uint64_t file_size;
  std::uint64_t region_size;
};

static_assert(sizeof(FileHead) == 40 && sizeof(Header::Filling) == 16);
constexpr std::uint64_t most_regions = (header_size - sizeof(FileHead)) / sizeof(Header::Filling);

std::uint64_t hash_of(std::span<const char> bytes, std::uint64_t seed) {
  return XXH3_64bits_withSeed(bytes.data(), bytes.size(), seed);  // NOLINT(clang-analyzer-*): inside the library
}

std::uint64_t seed_of(FlashPlace place) { return place.serial() * 0x9E3779B97F4A7C15 + place.offset(); }

bool fits_its_file(const FileHead& head) {
  const bool has_regions = head.regions > 0 && head.regions <= most_regions && head.region_size >= page_size &&
                           head.region_size <= UINT32_MAX && head.region_size % block_size == 0;
  return has_regions && header_size + head.regions * head.region_size <= head.file_size;
}

}  // namespace

// Small regions make reuse smooth. Large ones waste less at their ends, and no value is larger than one.
Header Header::for_new_file(std::uint64_t file_size, std::size_t largest_value) {
  const std::uint64_t room = file_size - header_size;
  const std::uint64_t wanted = std::max<std::uint64_t>(
      std::clamp<std::uint64_t>(room / 256, 64 * page_size, 1024 * page_size), 4 * largest_value);
  const std::uint64_t count = std::clamp<std::uint64_t>(room / wanted, 16, most_regions);
  const std::uint64_t size = std::min<std::uint64_t>(room / count, UINT32_MAX) / block_size * block_size;
  return {
      .file_size = file_size, .region_size = static_cast<std::uint32_t>(size), .regions = std::vector<Filling>(count)};
}

Header read_header(DiskFile& file) {
  std::string bytes(header_size, '\0');
  file.read(bytes, 0);
  FileHead head{};
  std::memcpy(&head, bytes.data(), sizeof head);
  if (head.magic != magic) {
    throw std::runtime_error("it is neither empty nor Skerry's: if memcached left it, or nothing needs it, remove it");
  }
  if (head.version > newest_version) {
    throw std::runtime_error("its format, version " + std::to_string(head.version) +
                             ", is newer than this release reads: run a newer release, or remove it");
  }
  std::memset(&bytes[offsetof(FileHead, checksum)], 0, sizeof head.checksum);
  if (head.checksum != hash_of(bytes, 0) || !fits_its_file(head)) return {};
  Header header{.file_size = head.file_size,
                .region_size = static_cast<std::uint32_t>(head.region_size),
                .regions = std::vector<Header::Filling>(head.regions)};
  std::memcpy(static_cast<void*>(header.regions.data()), &bytes[sizeof head], std::span(header.regions).size_bytes());
  return header;
}

void write_header(DiskFile& file, const Header& header) {
  FileHead head{.magic = magic,
                .version = newest_version,
                .regions = static_cast<std::uint32_t>(header.regions.size()),
                .checksum = 0,
                .file_size = header.file_size,
                .region_size = header.region_size};
  std::string bytes(header_size, '\0');
  std::memcpy(bytes.data(), &head, sizeof head);
  std::memcpy(&bytes[sizeof head], header.regions.data(), std::span(header.regions).size_bytes());
  head.checksum = hash_of(bytes, 0);
  std::memcpy(bytes.data(), &head, sizeof head);
  file.write(bytes, 0);
}

struct Checksum::State {
  XXH3_state_t hash{};
};

Checksum::Checksum() : state_(std::make_unique<State>()) {}
Checksum::~Checksum() = default;

void Checksum::begin(FlashPlace place) { XXH3_64bits_reset_withSeed(&state_->hash, seed_of(place)); }

void Checksum::add(std::string_view bytes) {
  XXH3_64bits_update(&state_->hash, bytes.data(), bytes.size());  // NOLINT(clang-analyzer-*): inside the library
}

std::uint64_t Checksum::result() const { return XXH3_64bits_digest(&state_->hash); }

bool is_intact(FlashPlace place, std::span<const char> record) {
  std::uint64_t checksum = 0;
  std::memcpy(&checksum, &record[place.size()], sizeof checksum);
  return checksum == hash_of(record.first(place.size()), seed_of(place));
}

}  // namespace skerry::storage::flash
