// Carries out Requests of every protocol. It only translates: meaning belongs to the Store, wording to the encoders.
//
// Threads: one Dispatcher a worker. Its calls need the Accessor's pin.
// Invariant: a command allocates only before it takes effect, given an Output from WorkerContext::make_output().
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "protocol/request.hpp"
#include "server/commands/controls.hpp"
#include "server/commands/flash_replies.hpp"
#include "server/commands/long_commands.hpp"
#include "server/commands/output.hpp"
#include "server/monitoring/statistics.hpp"

namespace skerry::server {

class Dispatcher {
 public:
  enum class Step : std::uint8_t {
    done,
    needs_room,  // Nothing has changed or been answered. Make room, then execute() it again or refuse() it.
    unfinished,  // Likewise, but it only needs another turn.
    waits,       // Likewise, but it found nothing to take or claim, and may wait for what awaited_by() gives.
    loads,       // Likewise, but the value of needed_stub() must first be brought back from flash.
    ends_line,   // It was answered with an error, which stands for the rest of its key list too.
    started,     // It goes on as the Task from take_task().
    admitted,    // It is done, and the client has logged in as login().
    watches,     // It is a `watch` that the client may ask for. Nothing has been answered.
    hangs_up,    // It was refused, and the connection must close so that the client notices.
  };

  struct Awaited {
    std::string prefix;
    std::string_view ticket = {};  // The key of a take.
    std::chrono::milliseconds longest;
  };

  Dispatcher(storage::Store& store, Statistics& statistics, const Controls& controls, std::size_t worker);

  [[nodiscard]] storage::Accessor& store() const { return store_; }
  // Says whose requests follow. The socket only serves to name the client in the log.
  void serve(int socket, Waker& waker) {
    socket_ = socket;
    waker_ = &waker;
  }

  // `key` is located if the command names one. `upload` is the value, if that was not in the Request.
  Step execute(const protocol::Request& request, const storage::Key& key, Output& output,
               const storage::Value* upload = nullptr) {
    if (request.command == protocol::Command::get && !key.in_queue) {
      get(request, key, output);
      return Step::done;
    }
    return is_plain_set(request, key) ? set(request, key, output) : execute_other(request, key, output, upload);
  }
  // While is_watched(), call this in place of execute(). It takes no short cuts, and reports to the watchers.
  Step execute_watched(const protocol::Request& request, const storage::Key& key, Output& output,
                       const storage::Value* upload = nullptr);
  [[nodiscard]] bool is_watched() const { return watchers_.any_watch_items(); }
  // Answers that there is no memory for it.
  [[nodiscard]] Step refuse(const protocol::Request& request, const storage::Key& key, Output& output);
  // Likewise, when it is the heap that has none. This leaves the key's value alone, so it needs no pin.
  [[nodiscard]] Step refuse_for_heap(const protocol::Request& request, Output& output);

  // These two are for a request that answered `waits`, and need no pin.
  [[nodiscard]] Awaited awaited_by(const protocol::Request& request, const storage::Key& key) const;
  [[nodiscard]] Step miss(const protocol::Request& request, Output& output);
  // How many items takes and claims have moved. Reading a ticket again moves none.
  [[nodiscard]] std::size_t items_taken() const { return items_taken_; }

  // Valid until the pin ends.
  [[nodiscard]] const storage::Item& needed_stub() const { return *needed_stub_; }

  std::unique_ptr<Task> take_task() { return std::move(task_); }
  [[nodiscard]] Login login() const { return login_; }
  // Bytes written into the Store, ever: a measure of work that replies do not show.
  [[nodiscard]] std::size_t bytes_stored() const { return bytes_stored_; }

 private:
  // A set with no condition, whose whole value is in the Request.
  [[nodiscard]] bool is_plain_set(const protocol::Request& request, const storage::Key& key) const {
    const protocol::Arguments& arguments = request.arguments;
    return request.command == protocol::Command::store && arguments.mode == protocol::Mode::set &&
           !arguments.expected_cas && !arguments.chosen_cas && arguments.value.size() == arguments.value_size &&
           !key.in_queue && !is_move_by_store(key.text);
  }

  // dispatcher.cpp
  void get(const protocol::Request& request, const storage::Key& key, Output& output);
  Step set(const protocol::Request& request, const storage::Key& key, Output& output);
  Step execute_other(const protocol::Request& request, const storage::Key& key, Output& output,
                     const storage::Value* upload);
  Step carry_out(const protocol::Request& request, const storage::Key& key, Output& output,
                 const storage::Value* upload);
  Step write(const protocol::Request& request, const storage::Key& key, const storage::Value& value, Output& output);
  // `size` is that of the value that was stored.
  Step answer_store(const protocol::Request& request, const storage::Key& key, const storage::Result& result,
                    std::size_t size, Output& output);
  std::uint32_t idle_seconds(const protocol::Request& request, const storage::Item& item);
  [[nodiscard]] storage::Fetch fetch_of(const protocol::Request& request, const storage::Key& key) const;
  // The one that the request gives to the item under this key.
  static std::optional<std::int64_t> exptime_of(const protocol::Request& request, const storage::Key& key) {
    return key.in_queue ? exptime_in_queue(key, request.arguments.exptime) : request.arguments.exptime;
  }
  [[nodiscard]] storage::Time expiry_of(std::int64_t exptime) const { return clock_.expiry(exptime, store_.now()); }
  [[nodiscard]] std::optional<storage::Time> expiry_of(std::optional<std::int64_t> exptime) const {
    return exptime ? std::optional(expiry_of(*exptime)) : std::nullopt;
  }
  static bool is_absolute(std::optional<std::int64_t> exptime) {
    return storage::Clock::is_absolute(exptime.value_or(0));
  }
  Step answer(const protocol::Request& request, const storage::Result& result, Output& output);
  Step answer(const protocol::Request& request, const protocol::Reply& reply, Output& output);

  // True if the item's value must follow.
  bool encode(const protocol::Request& request, const protocol::Reply& reply, Output& output);

  // moves.cpp
  static std::optional<std::int64_t> exptime_in_queue(const storage::Key& key, std::optional<std::int64_t> exptime);
  Step read_in_queue(const protocol::Request& request, const storage::Key& key, Output& output);
  Step claim(const protocol::Request& request, Output& output);
  [[nodiscard]] storage::QueueOptions queue_of(const storage::Key& key) const;
  [[nodiscard]] bool is_move_by_store(std::string_view key) const {
    return !move_prefix_.empty() && key.starts_with(move_prefix_);
  }
  Step move_by_store(const protocol::Request& request, const storage::Value& value, Output& output);

  // refusals.cpp
  Step pass_on_refusal(const protocol::Request& request, storage::Refusal refusal, Output& output);
  Step refuse_for_size(const protocol::Request& request, const storage::Key& key, Output& output);
  Step refuse_malformed(const protocol::Request& request, Output& output);
  // Null if the request is about no kept namespace.
  [[nodiscard]] const storage::NamespaceOptions* kept_namespace_of(const protocol::Request& request,
                                                                   const protocol::Reply& reply) const;
  Step turn_down(const protocol::Request& request, const protocol::Reply& reply, Output& output);

  // administration.cpp
  Step flush_all(const protocol::Request& request, Output& output);
  Step flush_namespace(const protocol::Request& request, Output& output);
  Step scan(const protocol::Request& request, Output& output);
  Step delete_prefix(const protocol::Request& request);
  Step save_snapshot(const protocol::Request& request, Output& output);
  Step log_in(const protocol::Request& request, Output& output);
  protocol::Reply limit_memory(std::uint64_t mebibytes);
  [[nodiscard]] protocol::Reply tune_flash(const protocol::Request& request) const;
  Step refresh_certificates(const protocol::Request& request, Output& output);
  Step start(std::unique_ptr<Task> task);

  storage::Store& shared_store_;
  Statistics& statistics_;
  const Controls& controls_;
  Counters<Traffic>& traffic_;
  storage::Accessor& store_;
  const storage::Clock& clock_;
  const Watchers& watchers_ = controls_.watching.watchers();
  Reporter& reporter_;
  const std::string_view move_prefix_ = controls_.settings.move_prefix;
  std::unique_ptr<Task> task_;
  Login login_ = Login::none;
  std::size_t bytes_stored_ = 0;
  std::size_t items_taken_ = 0;
  int socket_ = -1;
  Waker* waker_ = nullptr;
  const storage::Item* needed_stub_ = nullptr;
  const std::unique_ptr<FlashReplies> flash_replies_ =
      controls_.flash != nullptr ? std::make_unique<FlashReplies>(*controls_.flash, store_) : nullptr;
};

}  // namespace skerry::server
