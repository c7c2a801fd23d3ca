#include "storage/journal/reader.hpp"

#include <algorithm>
#include <cstring>

namespace skerry::storage::journal {
namespace {

constexpr std::size_t read_ahead = 16 * page_size;

}  // namespace

Reader::Reader(Disk& disk) {
  for (std::size_t file = 0; file < parts_.size(); ++file) {
    Part& part = parts_[file];
    part.file = disk.open(file_names[file], Disk::Mode::read);
    if (!part.file) continue;
    part.size = part.file->size();
    part.header = read_header(*part.file, file_names[file]);
  }
  const auto generation = [&](std::size_t file) { return parts_[file].header.value_or(FileHeader()).generation; };
  const std::size_t newer = generation(1) > generation(0) ? 1 : 0;
  const std::size_t older = 1 - newer;
  // A new journal gets its two headers before it gets anything else.
  if (generation(newer) == 0 && std::max(parts_[0].size, parts_[1].size) <= first_batch_offset) return;
  for (std::size_t file = 0; file < parts_.size(); ++file) {
    if (!parts_[file].header) refuse_damaged(std::string(file_names[file]) + " is missing or empty");
  }

  needs_other_file_ = !parts_[newer].header.value().is_whole;
  const bool follows = generation(older) + 1 == generation(newer);
  const bool belong_together =
      needs_other_file_ ? follows && parts_[older].header.value().is_whole : follows || generation(older) == 0;
  if (!belong_together) refuse_damaged("its two files do not belong together");
  go_to_file(needs_other_file_ ? older : newer);
}

void Reader::go_to_file(std::size_t file) {
  tail_.file = file;
  tail_.header = parts_[file].header.value();
  tail_.end = tail_.header.start;
  tail_.unsynced[file] = {.from = first_batch_offset, .to = first_batch_offset};
  note_unsynced(tail_.header.synced);
}

// All before that position was synced.
void Reader::note_unsynced(Position synced) {
  tail_.unsynced[tail_.file].to = tail_.header.offset_of(tail_.end);
  for (std::size_t file = 0; file < parts_.size(); ++file) {
    const FileHeader& header = parts_[file].header.value();
    if (synced > header.start)
      tail_.unsynced[file].from = std::max(tail_.unsynced[file].from, header.offset_of(synced));
  }
}

std::optional<std::string_view> Reader::next_batch() {
  if (!tail_.exists()) return std::nullopt;
  if (needs_other_file_ && tail_.end == parts_[1 - tail_.file].header.value().start) {
    needs_other_file_ = false;
    go_to_file(1 - tail_.file);
  }
  const std::optional<Batch> batch = batch_at(tail_.file, tail_.header.offset_of(tail_.end));
  if (!batch) {
    check_end();
    return std::nullopt;
  }
  tail_.end += batch->head.size;
  tail_.cas_ceiling = batch->head.cas_ceiling;
  note_unsynced(batch->head.synced);
  return batch->records;
}

std::string_view Reader::bytes_at(std::size_t file, std::uint64_t offset, std::size_t count) {
  if (file != buffered_file_ || offset < buffered_from_ || offset + count > buffered_from_ + buffer_.size()) {
    buffer_.resize(std::max(count, read_ahead));
    buffer_.resize(parts_[file].file->read(buffer_, offset));
    buffered_file_ = file;
    buffered_from_ = offset;
  }
  return std::string_view(buffer_).substr(offset - buffered_from_, count);
}

std::optional<Reader::Batch> Reader::batch_at(std::size_t file, std::uint64_t offset) {
  const FileHeader& header = parts_[file].header.value();
  BatchHead head;
  if (bytes_at(file, offset, sizeof head).copy(reinterpret_cast<char*>(&head), sizeof head) < sizeof head) return {};
  const bool belongs_here = head.salt == header.salt && header.offset_of(head.position) == offset;
  if (!belongs_here || head.size < sizeof head || head.size > parts_[file].size - offset) return std::nullopt;
  const std::string_view records = bytes_at(file, offset + sizeof head, head.size - sizeof head);
  return has_right_checksum(head, records) ? std::optional(Batch{.head = head, .records = records}) : std::nullopt;
}

void Reader::check_end() {
  const std::uint64_t offset = tail_.header.offset_of(tail_.end);
  tail_.torn = {.from = offset, .to = offset};
  Position synced = highest_synced(tail_.file, offset);
  if (needs_other_file_) {
    tail_.is_torn = true;
    synced = std::max(synced, highest_synced(1 - tail_.file, first_batch_offset));
  }
  if (synced > tail_.end) refuse_damaged("at byte " + std::to_string(offset) + " of " + file_names[tail_.file]);
}

// Every batch begins with the salt, so a search for that finds them wherever they lie.
Position Reader::highest_synced(std::size_t file, std::uint64_t offset) {
  const FileHeader& header = parts_[file].header.value();
  Position synced = header.synced;
  while (offset + sizeof header.salt <= parts_[file].size) {
    const std::string_view bytes = bytes_at(file, offset, page_size);
    if (bytes.size() < sizeof header.salt) break;
    const void* found = memmem(bytes.data(), bytes.size(), &header.salt, sizeof header.salt);
    if (found == nullptr) {
      offset += bytes.size() - (sizeof header.salt - 1);
      continue;
    }
    tail_.is_torn = true;
    offset += static_cast<std::size_t>(static_cast<const char*>(found) - bytes.data());
    if (file == tail_.file) tail_.torn.to = offset + sizeof header.salt;
    const std::optional<Batch> batch = batch_at(file, offset);
    if (batch) synced = std::max(synced, batch->head.synced);
    offset += batch ? batch->head.size : 1;
  }
  return synced;
}

}  // namespace skerry::storage::journal
