// Reads and writes on several plain sockets, made together. With a Ring they cost one system call, and without one they
// cost one each.
//
// Threads: the worker's own. It never needs the heap.
#pragma once

#include <array>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>

#include "server/net/ring.hpp"
#include "server/net/transport.hpp"

namespace skerry::server {

class SocketBatch {
 public:
  static constexpr std::size_t capacity = Ring::capacity;

  explicit SocketBatch(std::unique_ptr<Ring> ring = nullptr) : ring_(std::move(ring)) {}

  [[nodiscard]] bool saves_system_calls() const { return ring_ != nullptr; }

  // Each adds a call. The bytes and the Transfer must last until run() has filled that in.
  void read(int socket, std::span<char> room, Transfer& transfer) { add(socket, false, room, transfer); }
  void write(int socket, std::span<char> bytes, Transfer& transfer) { add(socket, true, bytes, transfer); }
  void run();

 private:
  void add(int socket, bool sends, std::span<char> bytes, Transfer& transfer) {
    calls_[size_] = {.socket = socket, .sends = sends, .bytes = bytes, .result = 0};
    transfers_[size_++] = &transfer;
  }
  // Returns how many of the calls it has made.
  std::size_t run_in_ring(std::span<SocketCall> calls);

  std::unique_ptr<Ring> ring_;
  std::size_t size_ = 0;
  std::array<SocketCall, capacity> calls_{};
  std::array<Transfer*, capacity> transfers_{};
};

}  // namespace skerry::server
