#include "server/net/key_list_backlog.hpp"

#include <algorithm>
#include <cstring>
#include <string_view>

namespace skerry::server {
namespace {

std::size_t line_ends_in(std::string_view bytes) { return static_cast<std::size_t>(std::ranges::count(bytes, '\n')); }

}  // namespace

Transfer KeyListBacklog::read_from(Transport& transport) {
  if (empty() || chunks_.back().size() == chunk_size) {
    protocol::Buffer fresh;
    fresh.reserve(chunk_size);
    chunks_.push_back(std::move(fresh));
  }
  protocol::Buffer& chunk = chunks_.back();
  const std::size_t room = chunk_size - chunk.size();
  char* const at = chunk.reserve(room);
  const Transfer transfer = transport.read({at, room});

  std::string_view bytes(at, transfer.bytes);
  if (discarding_) {
    bytes.remove_prefix(std::min(bytes.find('\n'), bytes.size()));
    discarding_ = bytes.empty();
    std::memmove(at, bytes.data(), bytes.size());
  }
  chunk.commit(at + bytes.size());
  size_ += bytes.size();
  line_ends_ += line_ends_in({at, bytes.size()});
  if (chunk.size() == 0) chunks_.pop_back();
  return transfer;
}

void KeyListBacklog::append(std::string_view bytes) {
  for (std::size_t at = 0; at < bytes.size(); at += chunk_size) {
    chunks_.emplace_back().reserve(chunk_size);
    chunks_.back().append(bytes.substr(at, chunk_size));
  }
  size_ += bytes.size();
  line_ends_ += line_ends_in(bytes);
}

std::size_t KeyListBacklog::take(std::span<char> room) {
  const std::string_view bytes = chunks_.front().view();
  const std::size_t count = bytes.copy(room.data(), room.size());
  size_ -= count;
  line_ends_ -= line_ends_in(bytes);
  chunks_.pop_front();
  return count;
}

void KeyListBacklog::discard_line() {
  chunks_.clear();
  size_ = 0;
  discarding_ = true;
}

}  // namespace skerry::server
