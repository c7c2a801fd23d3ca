#include "client/cli/carry.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <utility>

#include "client/cli/jobs.hpp"
#include "client/cli/records.hpp"

namespace skerry::cli {
namespace {

std::string if_unchanged(std::uint64_t cas) { return fmt::format("C{}", cas); }

// Unlike giving a job back, a move neither delays it nor lets it die. And unlike reading it, a move cannot take
// another.
void return_taken_jobs(Link& source, std::span<const std::string> keys, Carried& carried) {
  std::vector<std::string> requests;
  for (const TakenJob& job : taken_jobs(source, keys)) {
    // The second move finds something to do only if the first has found its key in use.
    const std::string spare = JobKey::on(source, job.todo_key).value().with_ending(static_cast<std::uint32_t>(job.cas));
    requests.push_back(meta_move(job.key, job.todo_key, if_unchanged(job.cas)));
    requests.push_back(meta_move(job.key, spare, if_unchanged(job.cas)));
  }
  const std::vector<MetaReply> replies = source.ask(requests);
  for (std::size_t i = 0; i < replies.size(); i += 2) {
    if (replies[i].is_error()) carried.refusals.push_back(replies[i].line);
  }
}

// [own-copies] Stores the values that the target had already once more. The later of the two expiry times holds.
// Afterwards, `same` is the outcome only where that has succeeded.
void adopt_copies(Link& target, std::span<const Record> originals, std::span<Placement> placements, Carried& carried) {
  std::vector<Placement*> adopted;
  std::vector<std::string> requests;
  std::vector<std::string> marks;
  for (std::size_t i = 0; i < originals.size(); ++i) {
    if (placements[i].outcome != Placement::Outcome::same) continue;
    Record& copy = placements[i].there;
    copy.expiry = copy.expiry == 0 || originals[i].expiry == 0 ? 0 : std::max(copy.expiry, originals[i].expiry);
    const bool is_stale = copy.kind == Record::Kind::stale || originals[i].kind == Record::Kind::stale;
    adopted.push_back(&placements[i]);
    requests.push_back(meta_store(copy.key, copy.value, attributes_of(copy) + ' ' + if_unchanged(copy.cas)));
    if (is_stale) marks.push_back(meta_request("md", copy.key, "I"));
  }
  const std::vector<MetaReply> replies = target.ask(requests);
  target.ask(marks);
  for (std::size_t i = 0; i < replies.size(); ++i) {
    if (replies[i].is_ok()) continue;
    *adopted[i] = {.outcome = Placement::Outcome::refused,
                   .cause = replies[i].is_error() ? replies[i].line : "a client has just changed it"};
    if (!replies[i].is_error()) ++carried.unsettled;
  }
}

}  // namespace

Carried carry(Link& source, Link& target, std::span<const std::string> keys) {
  Carried carried;
  return_taken_jobs(source, keys, carried);
  std::vector<std::string> readable;
  for (const std::string& key : keys) {
    if (const std::optional<JobKey> job = JobKey::on(source, key); !job || !job->is_taken()) readable.push_back(key);
  }
  std::vector<Record> originals;
  for (std::optional<Record>& record : read_records(source, readable)) {
    if (record) originals.push_back(std::move(*record));
  }
  carried.unsettled = keys.size() - originals.size() - carried.refusals.size();
  const unsigned connections_at_read = source.connections();

  std::vector<Placement> placements = store_records(target, originals, client::IfTaken::fail);
  adopt_copies(target, originals, placements, carried);

  std::vector<std::size_t> copied;
  std::vector<std::string> deletions;
  for (std::size_t i = 0; i < originals.size(); ++i) {
    if (placements[i].outcome == Placement::Outcome::in_use) {
      carried.in_use.push_back(originals[i].key);
    } else if (placements[i].outcome == Placement::Outcome::refused) {
      carried.refusals.push_back(fmt::format("{} did not take them: {}", target.node().name, placements[i].cause));
    } else {
      copied.push_back(i);
      deletions.push_back(meta_request("md", originals[i].key, if_unchanged(originals[i].cas)));
    }
  }

  const std::vector<MetaReply> replies = source.ask(deletions);
  std::vector<std::string> withdrawals;
  for (std::size_t at = 0; at < replies.size(); ++at) {
    const Placement& placement = placements[copied[at]];
    if (replies[at].is_ok()) {
      ++(JobKey::on(source, originals[copied[at]].key) ? carried.jobs : carried.items);
    } else if (replies[at].is_error()) {
      carried.refusals.push_back("they are copied, but cannot be deleted: " + replies[at].line);
    } else {
      ++carried.unsettled;
      // If the source has restarted, it may have lost the original, and then the copy is all that there is.
      if (placement.outcome == Placement::Outcome::stored && source.connections() == connections_at_read)
        withdrawals.push_back(meta_request("md", placement.there.key, if_unchanged(placement.there.cas)));
    }
  }
  target.ask(withdrawals);
  return carried;
}

}  // namespace skerry::cli
