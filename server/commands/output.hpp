// Replies that are waiting to be sent. Most bytes are copied in; the whole pages of a large value are held instead,
// so that no pin has to live across a wait for the socket. A reply may also be written later, and keeps its place.
#pragma once

#include <sys/uio.h>

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "protocol/buffer.hpp"
#include "server/limits/connection_usage.hpp"
#include "storage/memory/value.hpp"

namespace skerry::server {

// A reply whose bytes are not known yet. One that writes nothing merely holds back the replies behind it.
class DeferredReply {
 public:
  DeferredReply() = default;
  DeferredReply(const DeferredReply&) = delete;
  DeferredReply& operator=(const DeferredReply&) = delete;
  virtual ~DeferredReply() = default;

  // Writes the reply, or else answers false and has its connection woken once it can. The worker calls it unpinned.
  virtual bool write_to(protocol::Buffer& out) = 0;
};

class Output {
 public:
  // No request starts in a turn that has produced so many bytes of replies.
  static constexpr std::size_t most_per_turn = std::size_t{128} * 1024;

  protocol::Buffer& buffer() { return buffer_; }
  // Room for so many bytes to be copied in, and so many pages to be held, without allocating.
  void reserve(std::size_t bytes, std::size_t pages);
  // Needs the pin under which the value was found.
  void append(const storage::Value& value) {
    if (value.pages != nullptr) append_pages(*value.pages);
    buffer_.commit(put(put(buffer_.reserve(value.first.size() + value.second.size()), value.first), value.second));
  }

  // Keeps a place for a reply. Until that is written it counts as `size` bytes, which must not be 0, and nothing
  // behind it is sent.
  void defer(std::unique_ptr<DeferredReply> reply, std::size_t size);

  // Bytes not yet sent.
  [[nodiscard]] std::size_t size() const { return buffer_.size() - sent_ + inserted_size_; }
  [[nodiscard]] bool empty() const { return size() == 0; }
  [[nodiscard]] ConnectionUsage usage() const;

  // Writes the deferred replies that are ready. True if none is left.
  bool complete();
  // Takes all that is unsent out of one that is complete.
  [[nodiscard]] std::string take_bytes();

  // Describes as much of the front as fits in `pieces`, and returns the part of it that was used. It stops at a
  // deferred reply that is not ready.
  [[nodiscard]] std::span<iovec> gather(std::span<iovec> pieces);
  void consume(std::size_t bytes);
  void clear();
  // Moves what is unsent into an Output of just that size, and leaves this one empty, with its buffer.
  [[nodiscard]] Output take_rest();

 private:
  struct Deferred {
    std::unique_ptr<DeferredReply> reply;  // Null once it has been written.
    std::size_t size;
    protocol::Buffer bytes = {};
  };
  // What is sent from outside the buffer: a page of a value, or a deferred reply.
  struct Insertion {
    std::size_t at;  // In the buffer.
    std::string_view bytes;
    storage::ReaderHold hold;  // On a value's last page, for all of its pages.
    std::unique_ptr<Deferred> deferred;

    [[nodiscard]] bool is_unwritten() const { return deferred && deferred->reply; }
  };

  void append_pages(storage::Page& last);
  bool write_deferred(Insertion& insertion);

  protocol::Buffer buffer_;
  std::size_t sent_ = 0;
  std::vector<Insertion> insertions_;
  std::size_t sent_insertions_ = 0;
  std::size_t inserted_size_ = 0;
};

}  // namespace skerry::server
