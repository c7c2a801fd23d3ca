// Commands that take more than one slice, so that other connections are served in between.
//
// A Job owns all that it needs, since its Request is gone by its first step. It is stepped unpinned.
#pragma once

#include <cstdint>
#include <memory>

#include "protocol/request.hpp"
#include "server/commands/output.hpp"
#include "server/monitoring/statistics.hpp"
#include "server/persistence/snapshots.hpp"
#include "storage/engine/accessor.hpp"

namespace skerry::server {

class Job {
 public:
  enum class Progress : std::uint8_t { done, more, waiting, saving };

  explicit Job(protocol::Command command, const protocol::ReplyOptions& options = {})
      : command_(command), options_(options) {}
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  virtual ~Job() = default;

  // If the heap is exhausted it ends with an error; or, once it has changed anything, it waits and tries again.
  Progress step(storage::Accessor& store, Output& output);

 protected:
  Progress finish(const protocol::Reply& reply, Output& output) const;

 private:
  virtual Progress advance(storage::Accessor& store, Output& output) = 0;
  [[nodiscard]] virtual bool has_changed_anything() const { return false; }

  protocol::Command command_;
  protocol::ReplyOptions options_;
};

std::unique_ptr<Job> make_scan(storage::Range range, std::uint64_t limit);
// Lists up to `limit` items.
std::unique_ptr<Job> make_dump(Statistics& statistics, storage::Range range, protocol::DumpFormat format,
                               std::uint64_t limit);
std::unique_ptr<Job> make_deletion(storage::Range range, const protocol::ReplyOptions& options);
// Answers once no move can bring an item out of the flushed namespace.
std::unique_ptr<Job> make_flush(std::uint32_t space, const protocol::ReplyOptions& options);
// Answers once the snapshot is on disk. The save goes on if the Job is dropped.
std::unique_ptr<Job> make_save(Snapshots& snapshots);

}  // namespace skerry::server
