#include "storage/snapshot/revisions.hpp"

#include <algorithm>
#include <iterator>

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace skerry::storage::snapshot {

Revisions::Revisions(int file, const Header& header) {
  if (header.revisions == 0) return;
  rereadings_.reserve(header.revisions);
  for (Reader in(file, header); in.next_block();) {
    while (const std::optional<Record> record = in.next_record()) {
      if (record->reread) rereadings_.push_back({.key = digest_of(record->key), .record = record->number});
      if (record->is_flush()) {
        if (record->space >= last_flush_.size()) last_flush_.resize(record->space + std::size_t{1});
        last_flush_[record->space] = record->number;
      }
      in.skip_rest_of(*record);
    }
  }
  std::ranges::sort(rereadings_);
}

bool Revisions::supersede(const Record& record) const {
  if (record.space < last_flush_.size() && record.number < last_flush_[record.space]) return true;
  if (rereadings_.empty()) return false;
  const Digest key = digest_of(record.key);
  const auto after = std::ranges::upper_bound(rereadings_, key, {}, &Rereading::key);
  return after != rereadings_.begin() && std::prev(after)->key == key && std::prev(after)->record != record.number;
}

Revisions::Digest Revisions::digest_of(std::string_view key) {
  const XXH128_hash_t hash = XXH3_128bits(key.data(), key.size());  // NOLINT(clang-analyzer-*): inside the library
  return {hash.high64, hash.low64};
}

}  // namespace skerry::storage::snapshot
