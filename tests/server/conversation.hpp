// Conversations with a Session over a real Store, in any protocol, with no socket, thread or real time.
//
//   Rig rig;
//   CHECK(Client(rig).say("get k\r\n") == "END\r\n");
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "server/net/connection.hpp"
#include "server/server.hpp"
#include "tests/support/fake_clock.hpp"

namespace skerry::test {

// One worker. Rigs with equal options give equal replies.
struct Rig {
  explicit Rig(storage::Options options = {}) : Rig(settings_for(std::move(options))) {}
  explicit Rig(config::Settings settings) : server(std::move(settings), clock) {}

  // While this lives, another worker seems to have stalled in mid-batch.
  storage::Accessor::Pin stall_another_worker() { return server.store().accessor(1).pin(); }

  // Lets so many seconds pass, and does the chores that are then due.
  void pass(storage::Time seconds) {
    clock.tick(seconds);
    while (context.dispatcher.store().keep_house()) continue;
  }

  static config::Settings settings_for(storage::Options options) {
    config::Settings settings;
    settings.store = std::move(options);
    settings.store.threads = 2;
    settings.store.seed = 1;
    return settings;
  }

  FakeClock clock;
  skerry::server::Server server;
  std::unique_ptr<skerry::server::WorkerContext> owned_context = server.make_context(0);
  skerry::server::WorkerContext& context = *owned_context;
};

// Stands in for a Connection and its peer. Throws std::logic_error if the Session breaks a rule that they rely on.
class Client {
 public:
  using Next = server::Wait::For;

  explicit Client(Rig& rig) : Client(rig.context) {}
  explicit Client(server::WorkerContext& context) : session_(context) { session_.waker().owner = this; }

  // Sends the bytes in pieces, lets the Session finish with each, and returns all that it has replied.
  std::string say(std::string_view bytes, std::size_t piece_size = server::Connection::read_size) {
    finish();
    for (std::size_t at = 0; at < bytes.size() && !closed(); at += piece_size) {
      offer(bytes.substr(at, piece_size));
      finish();
    }
    return take_replies();
  }

  // For going a turn at a time.
  void offer(std::string_view bytes) {
    unconsumed_ += bytes;
    next_ = Next::turn;
  }
  Next take_turn() {
    // The input lasts for one turn only, so a view that is kept for longer reads rubbish.
    std::vector<char> input(unconsumed_.begin(), unconsumed_.end());
    const server::Session::Turn turn = session_.take_turn({input.data(), input.size()}, output_);
    std::ranges::fill(input, '#');
    unconsumed_.erase(0, turn.consumed);
    next_ = turn.wait.what;
    if (next_ == Next::input && unconsumed_.size() > protocol::max_unconsumed) {
      throw std::logic_error("the Session lets too much input wait");
    }
    collect_output();
    return next_;
  }
  std::string take_replies() { return std::exchange(replies_, {}); }

  // As after a restart in place. Returns the input that the other had not consumed.
  std::string take_over_from(Client& other) {
    const server::ConversationState state = other.session_.save();
    other.session_.abandon();
    if (!session_.restore(state)) throw std::logic_error("the Session will not go on");
    return state.input + other.unconsumed_;
  }

  [[nodiscard]] bool closed() const { return next_ == Next::closed; }
  [[nodiscard]] bool waits_for_item() const { return next_ == Next::item; }
  // What it has replied after a wake-up, once it has done all that it can.
  std::string resume() {
    next_ = Next::turn;
    return say("");
  }

 private:
  void finish() {
    for (int turns = 0; next_ == Next::turn || next_ == Next::store_memory; take_turn()) {
      if (++turns > 100'000) throw std::logic_error("the Session never finishes");
    }
  }

  void collect_output() {
    std::array<iovec, 1> room{};
    while (!output_.empty()) {
      const iovec piece = output_.gather(room).front();
      replies_.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
      output_.consume(piece.iov_len);
    }
  }

  server::Session session_;
  server::Output output_;
  Next next_ = Next::input;
  std::string unconsumed_;
  std::string replies_;
};

// Those who have been woken since the last call.
inline std::vector<const Client*> woken_in(Rig& rig) {
  std::vector<const Client*> woken;
  rig.context.wake_queue.drain([&](void* owner) { woken.push_back(static_cast<const Client*>(owner)); });
  return woken;
}

// Bytes that show where they belong, so that a piece which is lost or out of place is seen.
inline std::string patterned(std::size_t size, std::uint64_t seed = 0) {
  std::string bytes;
  while (bytes.size() < size) bytes += std::to_string(seed) + '@' + std::to_string(bytes.size()) + ' ';
  bytes.resize(size);
  return bytes;
}

// Empty if they are equal. For texts too long to print whole.
inline std::string difference(std::string_view actual, std::string_view expected) {
  if (actual == expected) return {};
  const auto at = static_cast<std::size_t>(std::ranges::mismatch(actual, expected).in1 - actual.begin());
  return "at " + std::to_string(at) + ": [" + std::string(actual.substr(at, 80)) + "] instead of [" +
         std::string(expected.substr(at, 80)) + "]";
}

}  // namespace skerry::test
