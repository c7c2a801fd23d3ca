// A request that takes more than one step, so that other connections are served in between: a value that is still
// arriving, a very large value that is being copied, or a command that goes over many items.
//
// A Task owns all that it needs, since its Request is gone by its first step. It is stepped unpinned.
#pragma once

#include <cstddef>
#include <optional>
#include <span>
#include <string_view>

#include "server/commands/conversation_state.hpp"
#include "server/commands/output.hpp"
#include "server/limits/connection_account.hpp"
#include "server/wait/put_off_changes.hpp"
#include "server/wait/wait.hpp"
#include "storage/engine/accessor.hpp"

namespace skerry::server {

// What a request may use of its connection and its worker.
struct TaskContext {
  // These two are the one way to deal with a lack of room in the Store. Each gives what to wait for before trying
  // again, which may be nothing, or else std::nullopt if the request must be refused.

  // After a command has answered needs_room.
  [[nodiscard]] std::optional<Wait> make_room() const;
  // For the next page of an upload of so many bytes in all.
  [[nodiscard]] std::optional<Wait> make_room(const storage::Key& key, std::size_t size,
                                              const storage::Budget& budget) const;

  storage::Accessor& store;
  HeldPages& held_pages;
  PutOffChanges& put_off;
  ConnectionAccount& account;
  Waker& waker;
  Output& output;
  std::string_view& input;  // A Task removes what it consumes from the front.
  int socket;
};

class Task {
 public:
  Task() = default;
  Task(const Task&) = delete;
  Task& operator=(const Task&) = delete;
  virtual ~Task() = default;

  // Does a bounded amount of work. It waits for nothing once it has ended, and for a turn if it has more to do.
  virtual Wait step(const TaskContext& context) = 0;
  // The connection's turn is over. Unless it resumes soon, its client may keep it waiting for any length of time.
  virtual void end_turn(bool /*resumes_soon*/) {}

  // How many more bytes of input it needs.
  [[nodiscard]] virtual std::size_t missing_input() const { return 0; }
  // Where it would copy the next of those to, if it knows. The caller puts some there itself, and says how many.
  [[nodiscard]] virtual std::span<std::span<char>> room_for_value(storage::ValueBuilder::Places& /*places*/) {
    return {};
  }
  virtual void note_value_received(std::size_t /*count*/) {}
  virtual void add_usage_to(ConnectionUsage& /*usage*/) const {}

  // Whether it has neither changed nor answered anything. If so, rewind() gives the parser and the input that would
  // start it again. A watcher can always be rewound, to its filter and the lines that it has not been sent.
  [[nodiscard]] virtual bool can_rewind() const { return false; }
  virtual void rewind(ConversationState& /*state*/) const {}
};

}  // namespace skerry::server
