#include "client/cli/records.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <boost/crc.hpp>
#include <chrono>
#include <utility>

#include "client/cli/jobs.hpp"
#include "client/cli/text.hpp"

namespace skerry::cli {
namespace {

// A key can be in use for the add and free again for the read that follows, and a job may need a second key.
constexpr int most_attempts = 4;

std::string spare_key(const JobKey& job, const Record& record) {
  boost::crc_32_type crc;
  crc.process_bytes(record.key.data(), record.key.size());
  crc.process_bytes(record.value.data(), record.value.size());
  const std::string key = job.with_ending(crc.checksum() ^ record.flags);
  return fits_meta_command(key) ? key : record.key;
}

Placement first_placement(const Link& link, const Record& record) {
  const auto refuse = [](const char* cause) {
    return Placement{.outcome = Placement::Outcome::refused, .cause = cause};
  };
  if (!fits_meta_command(record.key)) return refuse(unfit_key_cause);
  // `stats settings` gives NULL for a setting with no text.
  const std::string mover = percent_decoded(link.setting("move_prefix")).value_or("");
  if (!mover.empty() && mover != "NULL" && record.key.starts_with(mover))
    return refuse("the key starts with the server's --move-prefix");
  const std::optional<JobKey> job = JobKey::on(link, record.key);
  if (job && job->is_taken()) return refuse("a queue's take key cannot be stored");
  return {.there = {.key = job && record.key.size() > max_new_job_key_size ? spare_key(*job, record) : record.key}};
}

// Of the records with these indexes, returns those whose keys are in use.
std::vector<std::size_t> try_to_store(Link& link, std::span<const Record> records, std::span<Placement> placements,
                                      std::span<const std::size_t> pending, client::IfTaken if_taken) {
  std::vector<std::string> requests;
  for (const std::size_t i : pending) {
    const std::string flags = attributes_of(records[i]) + (if_taken == client::IfTaken::fail ? " c ME" : " c");
    requests.push_back(meta_store(placements[i].there.key, records[i].value, flags));
  }
  const std::vector<MetaReply> replies = link.ask(requests);
  std::vector<std::size_t> taken;
  std::vector<std::string> marks;
  for (std::size_t at = 0; at < replies.size(); ++at) {
    Placement& placement = placements[pending[at]];
    if (replies[at].is_error()) {
      placement = {.outcome = Placement::Outcome::refused, .cause = replies[at].line};
    } else if (replies[at].is_ok()) {
      placement.outcome = Placement::Outcome::stored;
      placement.there.cas = replies[at].cas;
      if (records[pending[at]].kind == Record::Kind::stale)
        marks.push_back(meta_request("md", placement.there.key, "I"));
    } else {
      taken.push_back(pending[at]);
    }
  }
  link.ask(marks);
  return taken;
}

// Looks at what holds the keys of the records with these indexes, and returns those that are worth another attempt.
std::vector<std::size_t> compare_with_holders(Link& link, std::span<const Record> records,
                                              std::span<Placement> placements, std::span<const std::size_t> taken) {
  std::vector<std::string> keys;
  for (const std::size_t i : taken) keys.push_back(placements[i].there.key);
  std::vector<std::optional<Record>> holders = read_records(link, keys);
  std::vector<std::size_t> again;
  for (std::size_t at = 0; at < taken.size(); ++at) {
    const Record& record = records[taken[at]];
    Placement& placement = placements[taken[at]];
    std::optional<Record>& holder = holders[at];
    if (!holder) {
      again.push_back(taken[at]);
    } else if (holder->value == record.value && holder->flags == record.flags) {
      placement = {.outcome = Placement::Outcome::same, .there = *holder};
      holder.reset();  // The caller may need its CAS value to stay as it is.
    } else if (const std::optional<JobKey> job = JobKey::on(link, record.key)) {
      placement.there.key = spare_key(*job, record);
      again.push_back(taken[at]);
    }
  }
  give_up_wins(link, holders);
  return again;
}

}  // namespace

std::int64_t unix_now() { return std::chrono::system_clock::to_time_t(std::chrono::system_clock::now()); }

std::vector<std::optional<Record>> read_records(Link& link, std::span<const std::string> keys) {
  std::vector<std::string> requests;
  for (const std::string& key : keys) requests.push_back(meta_request("mg", key, "v f t c u"));
  std::vector<MetaReply> replies = link.ask(requests);
  const std::int64_t now = unix_now();
  std::vector<std::optional<Record>> records(keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) {
    MetaReply& reply = replies[i];
    const std::optional<JobKey> job = JobKey::on(link, keys[i]);
    const bool is_used_ticket = job && job->is_taken() && reply.line.starts_with("CLIENT_ERROR");
    if (reply.is_error() && !is_used_ticket)
      throw client::Error(client::Failure::refused, link.node().server + ": " + reply.line);
    if (!reply.is_ok()) continue;
    Record& record = records[i].emplace(Record{.kind = reply.has_flag('X') ? Record::Kind::stale : Record::Kind::item,
                                               .key = keys[i],
                                               .value = std::move(reply.value),
                                               .flags = reply.flags,
                                               .expiry = reply.ttl < 0 ? 0 : now + reply.ttl,
                                               .cas = reply.cas,
                                               .won = reply.has_flag('W')});
    if (job && job->state == "later" && record.expiry != 0) {
      record.kind = Record::Kind::delayed;
      record.expiry += 2;  // The delay and the clock have each been rounded, and a job must never start early.
    }
  }
  return records;
}

void give_up_wins(Link& link, std::span<const std::optional<Record>> records) {
  std::vector<std::string> requests;
  for (const std::optional<Record>& record : records) {
    if (record && record->won) requests.push_back(meta_request("md", record->key, fmt::format("I C{}", record->cas)));
  }
  link.ask(requests);
}

std::string attributes_of(const Record& record) {
  const std::chrono::seconds left(std::max<std::int64_t>(record.expiry - unix_now(), 1));
  const client::Expiry expiry = record.expiry == 0 ? client::Expiry::never() : client::Expiry::after(left);
  return fmt::format("F{} T{}", record.flags, expiry.exptime());
}

std::vector<Placement> store_records(Link& link, std::span<const Record> records, client::IfTaken if_taken) {
  std::vector<Placement> placements;
  std::vector<std::size_t> pending;
  for (const Record& record : records) {
    placements.push_back(first_placement(link, record));
    if (placements.back().outcome != Placement::Outcome::refused) pending.push_back(placements.size() - 1);
  }
  for (int attempt = 0; attempt < most_attempts && !pending.empty(); ++attempt) {
    pending =
        compare_with_holders(link, records, placements, try_to_store(link, records, placements, pending, if_taken));
  }
  return placements;
}

}  // namespace skerry::cli
