// Replies that are waiting to be sent. Most bytes are copied in; the whole pages of a large value are held instead,
// so that no pin has to live across a wait for the socket.
#pragma once

#include <sys/uio.h>

#include <cstddef>
#include <span>
#include <string_view>
#include <vector>

#include "protocol/buffer.hpp"
#include "server/limits/connection_budget.hpp"
#include "storage/memory/value.hpp"

namespace skerry::server {

class Output {
 public:
  protocol::Buffer& buffer() { return buffer_; }
  // Room for so many bytes to be copied in, and so many pages to be held, without allocating.
  void reserve(std::size_t bytes, std::size_t pages);
  // Needs the pin under which the value was found.
  void append(const storage::Value& value) {
    if (value.pages != nullptr) append_pages(*value.pages);
    buffer_.commit(protocol::put(protocol::put(buffer_.reserve(value.first.size() + value.second.size()), value.first),
                                 value.second));
  }

  // Bytes not yet sent.
  [[nodiscard]] std::size_t size() const { return buffer_.size() - sent_ + paged_size_; }
  [[nodiscard]] bool empty() const { return size() == 0; }
  [[nodiscard]] ConnectionUsage usage() const;

  // Describes as much of the front as fits in `pieces`, and returns the part of it that was used.
  [[nodiscard]] std::span<iovec> gather(std::span<iovec> pieces) const;
  void consume(std::size_t bytes);
  // Moves what is unsent into an Output of just that size, and leaves this one empty, with its buffer.
  [[nodiscard]] Output take_rest();

 private:
  struct Insertion {
    std::size_t at;  // In the buffer.
    std::string_view bytes;
    storage::ReaderHold hold;  // On a value's last page, for all of its pages.
  };

  void append_pages(storage::Page& last);

  protocol::Buffer buffer_;
  std::size_t sent_ = 0;
  std::vector<Insertion> insertions_;
  std::size_t sent_insertions_ = 0;
  std::size_t paged_size_ = 0;
};

}  // namespace skerry::server
