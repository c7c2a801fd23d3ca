#include "server/commands/output.hpp"

#include <algorithm>

namespace skerry::server {

void Output::reserve(std::size_t bytes, std::size_t pages) {
  buffer_.reserve(bytes);
  insertions_.reserve(pages);
}

void Output::append_pages(storage::Page& last) {
  insertions_.resize(insertions_.size() + last.depth);
  auto insertion = insertions_.rbegin();
  for (const storage::Page* page = &last; page != nullptr; page = page->previous, ++insertion) {
    insertion->at = buffer_.size();
    insertion->bytes = {page->data, storage::page_size};
  }
  insertions_.back().hold = storage::ReaderHold(last);
  inserted_size_ += last.depth * storage::page_size;
}

void Output::defer(std::unique_ptr<DeferredReply> reply, std::size_t size) {
  auto deferred = std::make_unique<Deferred>(Deferred{.reply = std::move(reply), .size = size});
  insertions_.push_back({.at = buffer_.size(), .bytes = {}, .hold = {}, .deferred = std::move(deferred)});
  inserted_size_ += size;
}

bool Output::write_deferred(Insertion& insertion) {
  Deferred& deferred = *insertion.deferred;
  if (!deferred.reply->write_to(deferred.bytes)) return false;
  deferred.reply.reset();
  insertion.bytes = deferred.bytes.view();
  inserted_size_ += insertion.bytes.size() - deferred.size;
  return true;
}

bool Output::complete() {
  return std::ranges::all_of(insertions_,
                             [&](Insertion& next) { return !next.is_unwritten() || write_deferred(next); });
}

ConnectionUsage Output::usage() const {
  ConnectionUsage usage{.replies = buffer_.capacity() + insertions_.capacity() * sizeof(Insertion)};
  for (const Insertion& insertion : insertions_) {
    if (insertion.deferred)
      usage.replies += insertion.is_unwritten() ? insertion.deferred->size : insertion.deferred->bytes.capacity();
    const storage::Budget* budget = insertion.hold.budget();
    if (budget == nullptr) continue;
    const std::size_t stranded = insertion.hold.stranded_bytes();
    usage.replies += stranded;
    usage.may_grow = true;
    // A value that is still cached costs nothing yet, but any store may evict it.
    if (stranded > 0 || budget->evicts()) usage.note_pages_of(*budget);
  }
  return usage;
}

std::span<iovec> Output::gather(std::span<iovec> pieces) {
  std::size_t count = 0;
  const auto add = [&](std::string_view bytes) {
    if (bytes.empty() || count == pieces.size()) return;
    pieces[count++] = {.iov_base = const_cast<char*>(bytes.data()), .iov_len = bytes.size()};
  };
  std::size_t at = sent_;
  for (std::size_t next = sent_insertions_; next < insertions_.size() && count < pieces.size(); ++next) {
    add(buffer_.view().substr(at, insertions_[next].at - at));
    if (insertions_[next].is_unwritten() && !write_deferred(insertions_[next])) return pieces.first(count);
    add(insertions_[next].bytes);
    at = insertions_[next].at;
  }
  add(buffer_.view().substr(at));
  return pieces.first(count);
}

void Output::consume(std::size_t bytes) {
  for (; sent_insertions_ < insertions_.size(); ++sent_insertions_) {
    Insertion& insertion = insertions_[sent_insertions_];
    const std::size_t before = std::min(bytes, insertion.at - sent_);
    const std::size_t within = std::min(bytes - before, insertion.bytes.size());
    sent_ += before;
    insertion.bytes.remove_prefix(within);
    inserted_size_ -= within;
    bytes -= before + within;
    if (!insertion.bytes.empty() || insertion.is_unwritten() || sent_ < insertion.at) return;
    insertion.hold = storage::ReaderHold();
    insertion.deferred.reset();
  }
  sent_ += bytes;
  if (sent_ == buffer_.size()) clear();
}

void Output::clear() {
  buffer_.clear();
  insertions_.clear();
  sent_ = sent_insertions_ = inserted_size_ = 0;
}

std::string Output::take_bytes() {
  std::string bytes;
  bytes.reserve(size());
  for (iovec piece{}; !empty(); consume(piece.iov_len)) {
    piece = gather({&piece, 1}).front();
    bytes.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
  }
  return bytes;
}

Output Output::take_rest() {
  Output rest;
  rest.buffer_.append(buffer_.view().substr(sent_));
  rest.insertions_.reserve(insertions_.size() - sent_insertions_);
  for (Insertion& insertion : std::span(insertions_).subspan(sent_insertions_)) {
    rest.insertions_.push_back({.at = insertion.at - sent_,
                                .bytes = insertion.bytes,
                                .hold = std::move(insertion.hold),
                                .deferred = std::move(insertion.deferred)});
  }
  rest.inserted_size_ = inserted_size_;
  clear();
  return rest;
}

}  // namespace skerry::server
