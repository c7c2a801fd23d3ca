// The Tasks of commands that go over many items, or wait for another thread.
#pragma once

#include <cstdint>
#include <memory>

#include "protocol/request.hpp"
#include "server/commands/task.hpp"
#include "server/monitoring/statistics.hpp"
#include "server/persistence/journaling.hpp"
#include "server/persistence/snapshots.hpp"
#include "server/watch/reporter.hpp"

namespace skerry::server {

std::unique_ptr<Task> make_scan(storage::Range range, std::uint64_t limit);
// Lists up to `limit` items.
std::unique_ptr<Task> make_dump(Statistics& statistics, storage::Range range, protocol::DumpFormat format,
                                std::uint64_t limit);
std::unique_ptr<Task> make_deletion(storage::Range range, const protocol::ReplyOptions& options,
                                    const Journaling* journal, Reporter& reporter);
// Answers once no move can bring an item out of the flushed namespace.
std::unique_ptr<Task> make_flush(std::uint32_t space, const protocol::ReplyOptions& options, const Journaling* journal);
// Answers once the snapshot is on disk. The save goes on if the Task is dropped.
std::unique_ptr<Task> make_save(Snapshots& snapshots);

}  // namespace skerry::server
