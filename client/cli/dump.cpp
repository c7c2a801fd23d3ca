#include "client/cli/dump.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cerrno>
#include <cstdio>
#include <map>
#include <set>
#include <system_error>
#include <utility>

#include "client/cli/dump_file.hpp"
#include "client/cli/jobs.hpp"
#include "client/cli/text.hpp"

namespace skerry::cli {
namespace {

// Writes one node's items.
class NodeDumper {
 public:
  NodeDumper(const client::Pool& pool, Link& link, DumpWriter& writer) : pool_(pool), link_(link), writer_(writer) {}

  Exit run(std::string_view prefix) {
    link_.open();
    link_.list(prefix, [&](std::span<const std::string> keys) {
      write_taken_jobs(keys);
      write_others(keys);
    });
    if (misplaced_ > 0) {
      fmt::print(stderr, "skerry-cli: {}: passed over {} cached keys that belong on other nodes\n",
                 escape(link_.node().server), misplaced_);
    }
    return exit_;
  }

 private:
  void write_taken_jobs(std::span<const std::string> keys) {
    const std::vector<TakenJob> jobs = taken_jobs(link_, keys);
    std::vector<std::string> tickets;
    std::vector<std::string> lookups;
    for (const TakenJob& job : jobs) {
      tickets.push_back(job.key);
      lookups.push_back(meta_request("mg", job.todo_key, "u"));
    }
    std::vector<std::optional<Record>> records = read_records(link_, tickets);
    const std::vector<MetaReply> in_line = link_.ask(lookups);
    for (std::size_t i = 0; i < jobs.size(); ++i) {
      std::optional<Record>& record = records[i];
      if (!record) continue;
      const std::string& key = jobs[i].todo_key;
      const bool is_free = !in_line[i].is_ok() && returned_keys_.insert(key).second;
      record->key = is_free ? key : JobKey::on(link_, key).value().with_ending(static_cast<std::uint32_t>(record->cas));
      record->expiry = 0;
      writer_.write(*record);
    }
  }

  void write_others(std::span<const std::string> keys) {
    std::vector<std::string> wanted;
    for (const std::string& key : keys) {
      const std::optional<JobKey> job = JobKey::on(link_, key);
      if (job && job->is_taken() && fits_meta_command(key)) continue;
      const bool is_at_home = pool_.nodes()[pool_.node_for(key)].server == link_.node().server;
      if (!is_at_home && link_.kind_of(key) == NamespaceKind::cache) {
        ++misplaced_;  // No client of this pool reads it, and it may be out of date.
      } else if (fits_meta_command(key)) {
        wanted.push_back(key);
      } else {
        exit_ = report(std::runtime_error(key + ": " + unfit_key_cause));
      }
    }
    const std::vector<std::optional<Record>> records = read_records(link_, wanted);
    give_up_wins(link_, records);
    for (const std::optional<Record>& record : records) {
      if (record) writer_.write(*record);
    }
  }

  const client::Pool& pool_;
  Link& link_;
  DumpWriter& writer_;
  std::set<std::string> returned_keys_;  // The `todo` keys that taken jobs have been written under.
  std::size_t misplaced_ = 0;
  Exit exit_ = Exit::done;
};

// Gathers records, and stores each on its node.
class Restorer {
 public:
  Restorer(const client::Client& client, client::IfTaken if_taken)
      : pool_(client.pool()), links_(links_to(pool_.nodes(), client.options())), if_taken_(if_taken) {
    for (Link& link : links_) link.open();
  }

  void add(Record record) {
    constexpr std::size_t most_records = 1000;
    constexpr std::size_t most_bytes = 8 << 20;
    const bool is_delayed = record.kind == Record::Kind::delayed;
    if (!is_delayed && record.expiry != 0 && record.expiry <= unix_now()) {
      ++expired_;
      return;
    }
    const std::size_t node = node_for(record.key);
    // Outside a queue, the end of the delay would delete the job.
    if (is_delayed && !JobKey::on(links_[node], record.key)) record.expiry = 0;
    // memcached takes a time after January 2038 for one that is past.
    if (!links_[node].is_skerry()) record.expiry = std::min<std::int64_t>(record.expiry, INT32_MAX - 3600);
    waiting_bytes_ += record.value.size();
    waiting_[node].push_back(std::move(record));
    if (waiting_[node].size() == most_records || waiting_bytes_ >= most_bytes) flush();
  }

  void flush() {
    waiting_bytes_ = 0;
    for (const auto& [node, records] : std::exchange(waiting_, {})) {
      const std::vector<Placement> placements = store_records(links_[node], records, if_taken_);
      for (std::size_t i = 0; i < records.size(); ++i) count(records[i], placements[i]);
    }
  }

  [[nodiscard]] Exit summarise() const {
    fmt::print("Restored {} items. {} had expired, {} were in use and {} were refused.\n", restored_, expired_, in_use_,
               refused_);
    if (refused_ > 0) return Exit::failed;
    return in_use_ > 0 ? Exit::declined : Exit::done;
  }

 private:
  // A queue without a tag would be scattered over the pool, so its name alone places it.
  [[nodiscard]] std::size_t node_for(std::string_view key) const {
    const std::size_t node = pool_.node_for(key);
    const std::optional<JobKey> job = JobKey::on(links_[node], key);
    return job ? pool_.node_for(job->queue) : node;
  }

  void count(const Record& record, const Placement& placement) {
    constexpr std::size_t most_named = 100;
    const bool is_refused = placement.outcome == Placement::Outcome::refused;
    if (!is_refused && placement.outcome != Placement::Outcome::in_use) {
      ++restored_;
    } else if (++(is_refused ? refused_ : in_use_) <= most_named) {
      report(
          std::runtime_error(record.key + ": " + (is_refused ? placement.cause : "it has another value, which stays")));
    }
  }

  const client::Pool& pool_;
  std::vector<Link> links_;
  client::IfTaken if_taken_;
  std::map<std::size_t, std::vector<Record>> waiting_;  // By node.
  std::size_t waiting_bytes_ = 0;
  std::size_t restored_ = 0;
  std::size_t expired_ = 0;
  std::size_t in_use_ = 0;
  std::size_t refused_ = 0;
};

// A pipe cannot be read twice, so only a file can be checked before anything is stored.
void check_whole_file() try {
  const off_t start = ftello(stdin);
  if (start < 0) return;
  for (DumpReader reader(stdin); reader.next();) continue;
  if (fseeko(stdin, start, SEEK_SET) != 0)
    throw std::system_error(errno, std::generic_category(), "cannot read the dump");
} catch (const DumpError& error) {
  throw DumpError(fmt::format("{} (nothing has been restored)", error.what()));
}

}  // namespace

Exit dump(const client::Client& client, std::string_view prefix) {
  std::vector<Link> links = links_to(client.pool().nodes(), client.options());
  DumpWriter writer(stdout);
  Exit exit = Exit::done;
  for (Link& link : links) {
    try {
      exit = std::max(exit, NodeDumper(client.pool(), link, writer).run(prefix));
    } catch (const client::Error& error) {
      exit = std::max(exit, report(error, "the dump lacks keys of this node"));
    }
  }
  writer.finish(exit != Exit::done);
  return exit;
}

Exit restore(const client::Client& client, client::IfTaken if_taken) {
  check_whole_file();
  DumpReader reader(stdin);
  Restorer restorer(client, if_taken);
  Exit exit = Exit::done;
  try {
    while (std::optional<Record> record = reader.next()) restorer.add(std::move(*record));
  } catch (const DumpError& error) {
    exit = report(error, "only the items before this line are restored");
  }
  restorer.flush();
  if (exit == Exit::done && reader.is_partial()) {
    fmt::print(stderr, "skerry-cli: the dump is partial: some keys could not be read when it was made\n");
    exit = Exit::declined;
  }
  return std::max(exit, restorer.summarise());
}

}  // namespace skerry::cli
