// Input that has been read ahead of a Session, because its client will not read until it has sent a whole key list.
//
// A long list is answered as it arrives. Most clients write all of it first, so once the replies have filled the
// socket, each side would wait for the other for ever. The server ends that by taking in the rest of the line.
//
// It also holds the input that an earlier program had read, after a restart in place.
#pragma once

#include <cstddef>
#include <list>
#include <span>
#include <string_view>

#include "protocol/buffer.hpp"
#include "server/net/transport.hpp"

namespace skerry::server {

class KeyListBacklog {
 public:
  static constexpr std::size_t chunk_size = std::size_t{64} * 1024;

  // Reads once. Throws std::bad_alloc, and has then read nothing.
  Transfer read_from(Transport& transport);
  void append(std::string_view bytes);
  // Moves its oldest bytes, chunk_size at most, into `room`, and returns how many there were.
  std::size_t take(std::span<char> room);
  // Forgets all that it has, which must not include the end of the line, and whatever else comes before that end.
  void discard_line();

  [[nodiscard]] bool empty() const { return chunks_.empty(); }
  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t footprint() const { return chunks_.size() * chunk_size; }
  [[nodiscard]] bool has_line_end() const { return line_ends_ > 0; }

 private:
  std::list<protocol::Buffer> chunks_;  // None is empty.
  std::size_t size_ = 0;
  std::size_t line_ends_ = 0;
  bool discarding_ = false;
};

}  // namespace skerry::server
