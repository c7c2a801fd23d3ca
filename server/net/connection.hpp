// Moves bytes between a socket and a Session. It never waits itself: each turn says what to wait for.
//
// In a turn it reads into and writes from its worker's buffers, and keeps only what is left over. While replies are
// unsent it carries out no request, which is the back-pressure.
//
// What is left over counts against the ConnectionBudget. While that is short, a connection leaves next to nothing over
// unless it has reserved the memory first: it reads little at a time, and produces only replies that its socket takes.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "server/commands/output.hpp"
#include "server/net/key_list_backlog.hpp"
#include "server/net/socket_batch.hpp"
#include "server/net/tls_transport.hpp"
#include "server/net/transport.hpp"
#include "server/session/session.hpp"

namespace skerry::server {

class Connection {
 public:
  static constexpr std::size_t read_size = KeyListBacklog::chunk_size;
  static constexpr std::size_t room_needed = protocol::max_unconsumed + read_size;

  // What a worker lends to each connection in turn, so that it is always in the processor's cache.
  struct Buffers {
    using Input = std::array<char, room_needed>;

    std::unique_ptr<Input> input = std::make_unique_for_overwrite<Input>();
    Output output;  // It is empty between turns.
    SocketBatch batch;
    storage::Value next_value =
        {};  // What the next connection is likely to read. No pin keeps it, so only prefetch it.
  };

  // Lets a connection share system calls with the others of its group. It holds their input, and then their replies.
  struct Slot {
    [[nodiscard]] bool has_all_input() const { return has_read && transfer.bytes < bytes.size(); }

    bool has_read = false;
    std::size_t reply_size = 0;
    Transfer transfer;
    std::array<char, 8192> bytes;
  };

  // `tls` is needed unless the connection is plain.
  Connection(int socket, WorkerContext& context, config::Security security = config::Security::plain,
             TlsTransports* tls = nullptr);

  // The socket has more to read. Once it is `interrupted`, only a read that finds nothing shows that it is drained.
  void note_input(bool interrupted) {
    drained_ = false;
    interrupted_ = interrupted_ || interrupted;
  }
  // No reply can reach the client any more. The requests that it has sent are still carried out.
  void note_hang_up() { hung_up_ = true; }

  // Optional, before a turn. If it expects little input, it has the batch read that into the Slot.
  void read_early(Slot& slot, SocketBatch& batch);
  // The key that the turn will look up first. False if there is none to be seen in the Slot.
  bool first_key(const Slot& slot, storage::Key& key) const {
    return slot.has_read && session_.first_key({slot.bytes.data(), slot.transfer.bytes}, key);
  }
  // Reads, carries out requests, and sends. If the heap has no room for what is left over, the connection ends.
  // It waits for nothing if it has left its replies for the batch to send. The turn then ends with after_batch().
  Wait take_turn(Buffers& buffers, Slot* slot = nullptr);
  Wait after_batch(const Slot& slot);
  // Lets go of all that it holds. Its next turn is its last.
  void abandon();
  // Brings its account up to date. Between turns, that changes only if values that it is sending leave the cache.
  void recharge();

  // For a restart in place. A plain connection is settled if it can be saved, and any other if it can be closed with no
  // request cut short. A watcher's request has no end, so it is always settled.
  [[nodiscard]] bool is_settled() const;
  // Its replies must not be waiting for the journal. It takes no turn afterwards.
  [[nodiscard]] ConversationState save(Buffers& buffers);
  // Before its first turn. False if it must be closed instead.
  bool restore(const ConversationState& state);

  [[nodiscard]] bool is_plain() const { return is_plain_; }
  [[nodiscard]] Activity activity() const {
    if (unsent_ || next_.what == Wait::For::output) return Activity::sending;
    if (next_.what != Wait::For::input) return is_watcher() ? Activity::watching : Activity::working;
    return kept_.empty() && !session_.has_task() ? Activity::idle : Activity::receiving;
  }
  [[nodiscard]] bool is_watcher() const { return next_.what == Wait::For::lines; }
  // For one that has ended: whether that was the client's choice, with no reply cut short.
  [[nodiscard]] bool has_ended_normally() const {
    return next_.what == Wait::For::closed ? session_.has_quit() : !unsent_ && !transport_->has_failed();
  }
  // Whether it takes input even while it waits for output.
  [[nodiscard]] bool reads_ahead() const { return session_.is_within_line(); }
  [[nodiscard]] bool holds_memory() const { return holds_memory_; }
  [[nodiscard]] const Transport& transport() const { return *transport_; }
  [[nodiscard]] Login login() const { return session_.login(); }
  [[nodiscard]] Waker& waker() { return session_.waker(); }
  [[nodiscard]] const ConnectionAccount& account() { return session_.account(); }

 private:
  // The next input is taken to be like the last. Little fits in a Slot.
  enum class Expected : std::uint8_t { little, much, large_value };

  // Input for the Session, or else what to wait for.
  struct Received {
    std::string_view bytes = {};
    Wait wait = {};
  };

  template <class Step>
  Wait accounted(Output* output, Step step);
  Received receive(std::span<char> room, const Slot* slot);
  std::size_t frugal_read_size();
  Transfer read(std::span<char> room);
  void note_read(const Transfer& transfer);
  Wait send_unsent();
  bool discard_input(std::span<char> room);
  [[nodiscard]] bool awaits_large_value() const {
    return session_.has_task() && next_.what == Wait::For::input && kept_.empty() && !backlog_ && !unsent_;
  }
  Wait receive_into_value(Buffers& buffers);
  Wait run_session(std::string_view input, Buffers& buffers, Slot* slot);
  bool leave_for_batch(Buffers& buffers, Slot& slot);
  ReplyLimit reply_limit();
  Wait wait_for_reply_room();
  [[nodiscard]] Wait next_wait() const;
  Wait send(Output& output);
  Wait read_ahead(Wait blocked);
  void keep(std::string_view unconsumed);
  [[nodiscard]] std::string_view unconsumed() const { return std::string_view(kept_).substr(kept_from_); }

  WorkerContext& context_;
  Session session_;
  std::unique_ptr<Transport> transport_;
  Wait next_{.what = Wait::For::input};  // What the Session waits for.
  const bool is_plain_;
  bool drained_ = false;  // A read would find nothing.
  bool interrupted_ = false;
  bool hung_up_ = false;
  Expected expected_ = Expected::little;
  bool may_hold_reply_ = false;              // The next reply may be produced though the socket will not take it all.
  bool holds_memory_ = false;                // Its account is not empty.
  std::string kept_;                         // Input that the Session has yet to consume...
  std::size_t kept_from_ = 0;                // ...from here on.
  std::unique_ptr<KeyListBacklog> backlog_;  // Input that comes after what is kept.
  std::unique_ptr<Output> unsent_;
};

}  // namespace skerry::server
