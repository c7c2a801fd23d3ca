#include "server/commands/long_commands.hpp"

#include <new>
#include <optional>
#include <utility>
#include <vector>

#include "protocol/dump.hpp"
#include "protocol/encoder.hpp"
#include "storage/store.hpp"

namespace skerry::server {
namespace {

using protocol::Command;

class LongCommand : public Task {
 public:
  explicit LongCommand(Command command, const protocol::ReplyOptions& options = {})
      : command_(command), options_(options) {}

  // If the heap is exhausted it ends with an error; or, once it has changed anything, it waits and tries again.
  Wait step(const TaskContext& context) final {
    const std::size_t replied = context.output.buffer().size();
    try {
      return advance(context);
    } catch (const std::bad_alloc&) {
      context.output.buffer().truncate(replied);
      return has_changed_anything() ? wait_for_other_threads : finish(protocol::heap_exhausted, context.output);
    }
  }

 protected:
  static constexpr Wait more{.what = Wait::For::turn};

  // A client that gets no reply would think that the command had been carried out.
  Wait fail(const protocol::Reply& reply, Output& output) const {
    return options_.quiet ? Wait{.what = Wait::For::closed} : finish(reply, output);
  }
  Wait fail_for(const Journaling& journal, Output& output) const {
    return fail(error_reply(protocol::Error::journal_failing, journal.cause_of_refusal()), output);
  }
  Wait finish(const protocol::Reply& reply, Output& output) const {
    protocol::encode({.command = command_, .options = options_}, reply, output.buffer());
    return {};
  }

 private:
  virtual Wait advance(const TaskContext& context) = 0;
  [[nodiscard]] virtual bool has_changed_anything() const { return false; }

  Command command_;
  protocol::ReplyOptions options_;
};

class Scan final : public LongCommand {
 public:
  Scan(storage::Range range, std::uint64_t limit)
      : LongCommand(Command::scan), range_(std::move(range)), wanted_(limit) {}

 private:
  Wait advance(const TaskContext& context) override {
    const auto pin = context.store.pin();
    context.store.scan(range_, wanted_, items_);
    for (const storage::Item* item : items_) protocol::encode_scanned_key(item->key(), context.output.buffer());
    wanted_ -= items_.size();
    if (range_.cursor && wanted_ > 0 && --slices_left_ > 0) return more;
    protocol::encode_scan_end(range_.bookmark(), context.output.buffer());
    return {};
  }

  storage::Range range_;
  std::uint64_t wanted_;
  unsigned slices_left_ = 256;  // Bounds one call's work where few keys match.
  std::vector<storage::Item*> items_;
};

class Dump final : public LongCommand {
 public:
  Dump(Statistics& statistics, storage::Range range, protocol::DumpFormat format, std::uint64_t limit)
      : LongCommand(Command::dump),
        last_reads_(statistics.last_reads),
        unix_offset_(statistics.store().clock().unix_offset()),
        format_(format),
        wanted_(limit),
        range_(std::move(range)) {}

 private:
  Wait advance(const TaskContext& context) override {
    const auto pin = context.store.pin();
    if (!std::exchange(started_, true)) protocol::encode_dump_start(format_, context.output.buffer());
    context.store.scan(range_, wanted_, items_);
    for (const storage::Item* item : items_)
      protocol::encode_listing(format_, listing_of(*item, context.store), context.output.buffer());
    wanted_ -= items_.size();
    if (range_.cursor && wanted_ > 0) return more;
    protocol::encode_dump_end(format_, context.output.buffer());
    return {};
  }

  [[nodiscard]] protocol::Listing listing_of(const storage::Item& item, const storage::Accessor& store) const {
    const auto unix_time = [&](storage::Time time) { return static_cast<std::uint64_t>(time + unix_offset_); };
    const storage::Time expiry = item.expiry();
    std::optional<protocol::FlashPosition> on_flash;
    if (const storage::FlashPlace place = item.place()) on_flash = {.region = place.region(), .offset = place.offset()};
    return {.key = item.key(),
            .expiry = expiry == storage::never ? std::nullopt : std::optional(unix_time(expiry)),
            .accessed = unix_time(last_reads_.last_access(item, store)),
            .cas = item.cas(),
            .flags = item.flags(),
            .value_size = item.value_size(),
            .footprint = item.footprint(),
            .fetched = item.fetched(),
            .on_flash = on_flash};
  }

  const LastReads& last_reads_;
  std::int64_t unix_offset_;
  protocol::DumpFormat format_;
  std::uint64_t wanted_;
  storage::Range range_;
  bool started_ = false;
  std::vector<storage::Item*> items_;
};

class Deletion final : public LongCommand {
 public:
  Deletion(storage::Range range, const protocol::ReplyOptions& options, const Journaling* journal, Reporter& reporter)
      : LongCommand(Command::delete_prefix, options),
        range_(std::move(range)),
        journal_(journal),
        reporter_(reporter) {}

 private:
  Wait advance(const TaskContext& context) override {
    const protocol::Request request{.command = Command::delete_prefix};
    const Reporter::Scope scope(reporter_, request, context.socket);
    const storage::Outcome outcome = remove_some(context.store);
    if (outcome == storage::Outcome::refused) return fail_for(*journal_, context.output);
    if (outcome != storage::Outcome::needs_room) return range_.cursor ? more : finish(reply_, context.output);
    if (const std::optional<Wait> wait = context.make_room()) return wait->what == Wait::For::nothing ? more : *wait;
    return fail({.status = protocol::Status::no_memory}, context.output);
  }
  [[nodiscard]] bool has_changed_anything() const override { return reply_.number > 0; }

  storage::Outcome remove_some(storage::Accessor& store) {
    const auto pin = store.pin();
    const storage::Result result = store.remove_range(range_);
    reply_.number += result.number;
    return result.outcome;
  }

  storage::Range range_;
  const Journaling* journal_;
  Reporter& reporter_;
  protocol::Reply reply_;
};

class Flush final : public LongCommand {
 public:
  Flush(std::uint32_t space, const protocol::ReplyOptions& options, const Journaling* journal)
      : LongCommand(Command::flush_namespace, options), space_(space), journal_(journal) {}

 private:
  Wait advance(const TaskContext& context) override {
    if (const auto pin = context.store.pin(); context.store.flush(space_)) return finish({}, context.output);
    const storage::Shortage& shortage = context.store.shortage();
    if (shortage.refusal == storage::Refusal::journal_failing) return fail_for(*journal_, context.output);
    if (shortage.refusal != storage::Refusal::not_yet) return wait_for_other_threads;
    const Wait wait = context.put_off.wait_after(shortage, context.waker);
    return wait.what == Wait::For::nothing ? more : wait;
  }

  std::uint32_t space_;
  const Journaling* journal_;
};

class SaveReply final : public DeferredReply {
 public:
  SaveReply(std::shared_ptr<const Snapshots::Save> save, WaitList& progress, Waker& waker)
      : save_(std::move(save)), progress_(progress), waker_(waker) {}

  bool write_to(protocol::Buffer& out) override {
    waker_.wait_on(progress_);
    if (!save_->over.load()) return false;
    const protocol::Reply failed = error_reply(protocol::Error::snapshot_failed, save_->failure);
    protocol::encode({.command = Command::snapshot}, save_->failure.empty() ? protocol::Reply() : failed, out);
    return true;
  }

 private:
  std::shared_ptr<const Snapshots::Save> save_;
  WaitList& progress_;
  Waker& waker_;
};

class Save final : public LongCommand {
 public:
  explicit Save(Snapshots& snapshots)
      : LongCommand(Command::snapshot), snapshots_(snapshots), save_(snapshots.request()) {}

 private:
  Wait advance(const TaskContext& context) override {
    if (!save_) return finish(error_reply(protocol::Error::snapshot_in_progress), context.output);
    // It fills the turn, so that the requests behind it do not run before the save is over.
    context.output.defer(std::make_unique<SaveReply>(save_, snapshots_.progress(), context.waker),
                         Output::most_per_turn);
    return {};
  }
  [[nodiscard]] bool has_changed_anything() const override { return save_ != nullptr; }

  Snapshots& snapshots_;
  std::shared_ptr<const Snapshots::Save> save_;
};

}  // namespace

std::unique_ptr<Task> make_scan(storage::Range range, std::uint64_t limit) {
  return std::make_unique<Scan>(std::move(range), limit);
}

std::unique_ptr<Task> make_dump(Statistics& statistics, storage::Range range, protocol::DumpFormat format,
                                std::uint64_t limit) {
  return std::make_unique<Dump>(statistics, std::move(range), format, limit);
}

std::unique_ptr<Task> make_deletion(storage::Range range, const protocol::ReplyOptions& options,
                                    const Journaling* journal, Reporter& reporter) {
  return std::make_unique<Deletion>(std::move(range), options, journal, reporter);
}

std::unique_ptr<Task> make_flush(std::uint32_t space, const protocol::ReplyOptions& options,
                                 const Journaling* journal) {
  return std::make_unique<Flush>(space, options, journal);
}

std::unique_ptr<Task> make_save(Snapshots& snapshots) { return std::make_unique<Save>(snapshots); }

}  // namespace skerry::server
