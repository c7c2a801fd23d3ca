// Fails each heap allocation of a conversation in turn, with real connections over socket pairs and a real Store.
//
// A request may be refused, or lose its connection. All else must go as in a run that never sent those requests.

#include <fmt/format.h>
#include <spdlog/sinks/base_sink.h>
#include <spdlog/spdlog.h>
#include <sys/socket.h>

#include <map>
#include <mutex>
#include <set>

#include "protocol/request_encoder.hpp"
#include "server/net/connection_scheduler.hpp"
#include "tests/server/conversation.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/heap.hpp"

namespace skerry::server {
namespace {

using protocol::Command;
using protocol::Mode;
using storage::IndexKind;

struct Line {
  Line(std::string bytes) : request(std::move(bytes)) {}  // NOLINT(google-explicit-constructor): scripts are lists
  Line(const char* text) : request(fmt::format("{}\r\n", text)) {}  // NOLINT(google-explicit-constructor)

  [[nodiscard]] bool binary() const { return request.starts_with('\x80'); }

  std::string request;       // None means housekeeping.
  storage::Time delay = 0;   // Seconds that pass before it.
  bool has_figures = false;  // Its reply tells of the run itself, so only how it ends is compared.
};

struct Script {
  std::string setting = {};  // Said beforehand, with no shortage.
  std::vector<Line> lines = {};
};

enum class Fate : std::uint8_t { answered, refused, unheard, cut_off };

struct Record {
  std::vector<Fate> fates;
  std::vector<std::string> replies;
  std::map<std::string, std::string> items;
  Totals<Event> events;
};

class WarningCounter final : public spdlog::sinks::base_sink<std::mutex> {
 public:
  static std::size_t count() {
    static const auto counter = [] {
      auto sink = std::make_shared<WarningCounter>();
      spdlog::set_default_logger(std::make_shared<spdlog::logger>("test", sink));
      return sink;
    }();
    return counter->count_;
  }

 private:
  void sink_it_(const spdlog::details::log_msg& message) override { count_ += message.level == spdlog::level::warn; }
  void flush_() override {}

  std::size_t count_ = 0;
};

// Catch2's assertions allocate, which would upset the count of blocks.
void expect(bool holds, std::string_view what) {
  if (!holds) throw std::logic_error(std::string(what));
}

bool is_refusal(const Line& line, std::string_view reply) {
  if (line.binary())
    return reply.size() > 24 && reply[7] == '\x82' && reply.substr(24) == "Out of memory allocating item";
  // A list of keys may have begun.
  for (const std::string_view entry : {"OK\r\n", "KEY ", "mg ", "ITEM ", "key="}) {
    while (reply.starts_with(entry) && reply.ends_with('\n')) reply.remove_prefix(reply.find('\n') + 1);
  }
  return reply == "SERVER_ERROR out of memory\r\n" || reply == "SERVER_ERROR out of memory storing object\r\n";
}

// One worker, whose every turn is taken under the shortage.
class Stage {
 public:
  Stage(IndexKind index, test::HeapShortage& shortage) : shortage_(shortage), rig_(settings_for(index)) {}

  Record play(const Script& script, const std::set<std::size_t>& skipped) {
    test::Client(rig_).say(script.setting);
    Peer bystander = connect(false);
    std::array peers{connect(true), connect(true)};
    Record record;
    for (const Line& line : script.lines) {
      rig_.clock.tick(line.delay);
      if (line.request.empty()) shortage_.during([&] { keep_house(); });
      Peer& peer = peers.at(line.binary() ? 1 : 0);
      if (peer.closed) peer = connect(false);
      std::string reply = skipped.contains(record.fates.size()) ? "" : exchange(peer, line.request);
      const Fate if_closed = reply.empty() ? Fate::unheard : Fate::cut_off;
      record.fates.push_back(is_refusal(line, reply) ? Fate::refused : peer.closed ? if_closed : Fate::answered);
      // A refused store may use up a CAS value.
      if (line.binary() && reply.size() >= 24) reply.replace(16, 8, 8, '\0');
      record.replies.push_back(line.has_figures ? reply.substr(reply.size() - std::min<std::size_t>(reply.size(), 5))
                                                : reply);
    }
    expect(exchange(bystander, "get nothing\r\n") == "END\r\n", "another client noticed");
    record.items = items();
    record.events = rig_.server.store().totals();
    return record;
  }

  // Once the peers are gone.
  void expect_nothing_held() {
    clients_.serve();
    expect(rig_.server.statistics().connections.load() == 0, "a connection is still counted");
    expect(rig_.server.connection_budget().held() == 0, "a connection is still charged");
    test::Client(rig_).say("flush_all\r\nflush_namespace kept\r\nflush_namespace jobs\r\n");
    for (int round = 0; round < 20 && rig_.server.store().memory_in_use() > 0; ++round) keep_house();
    expect(rig_.server.store().memory_in_use() == 0, "a page is still held");
  }

 private:
  struct Peer {
    File socket;
    bool closed = false;
  };

  static config::Settings settings_for(IndexKind index) {
    const IndexKind other = index == IndexKind::bst ? IndexKind::clht_lb : IndexKind::bst;
    const storage::QueueOptions queue{.tries = 2, .wait = std::chrono::milliseconds(1)};
    config::Settings settings = test::Rig::settings_for(
        {.memory = 17 * storage::mebibyte,
         .memory_ceiling = 32 * storage::mebibyte,
         .max_item_size = 4 * storage::mebibyte,
         .index = index,
         .namespaces = {
             {.name = "other", .index = other},
             {.name = "cache", .index = index, .quota = storage::mebibyte},
             {.name = "kept", .index = index, .quota = storage::mebibyte, .evict = false},
             {.name = "jobs", .index = IndexKind::bst, .quota = storage::mebibyte, .evict = false, .queue = queue}}});
    settings.move_prefix = "move:";
    return settings;
  }

  Peer connect(bool in_shortage) {
    std::array<int, 2> ends{};
    expect(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends.data()) == 0, "no sockets");
    const auto add = [&] { clients_.add(File(ends[0]), config::Security::plain); };
    clients_.expect();
    in_shortage ? shortage_.during(add) : add();
    Peer peer{.socket = File(ends[1])};
    receive(peer);
    return peer;
  }

  std::string receive(Peer& peer) {
    const ssize_t count = recv(peer.socket.get(), room_.data(), room_.size(), 0);
    if (count > 0) return {room_.data(), static_cast<std::size_t>(count)};
    peer.closed = count == 0 || errno != EAGAIN;
    if (peer.closed)
      expect(WarningCounter::count() > std::exchange(warnings_, WarningCounter::count()), "closed in silence");
    return {};
  }

  std::string exchange(Peer& peer, std::string_view request) {
    std::string reply;
    for (unsigned turns = 0; !peer.closed; ++turns) {
      expect(turns < 10'000, "a request never ends");
      const ssize_t sent = send(peer.socket.get(), request.data(), request.size(), MSG_NOSIGNAL);
      request.remove_prefix(sent > 0 ? static_cast<std::size_t>(sent) : 0);
      if (clients_.next_deadline()) {
        // With no other worker, it can only be waiting for the heap. So that comes back for a turn.
        clients_.wake_those_due(ConnectionScheduler::Instant::max());
        clients_.serve();
      } else {
        shortage_.during([&] { clients_.serve(); });
      }
      const std::string bytes = receive(peer);
      reply += bytes;
      if (request.empty() && bytes.empty() && !clients_.has_ready() && !clients_.next_deadline()) break;
    }
    return reply;
  }

  void keep_house() {
    for (int slices = 0; slices < 1000 && clients_.keep_house();) ++slices;
  }

  // What the evicting namespace still has depends on the pages that refused requests took for a while.
  std::map<std::string, std::string> items() {
    std::map<std::string, std::string> all;
    storage::Accessor& store = rig_.context.dispatcher.store();
    const auto pin = store.pin();
    std::vector<storage::Item*> slice;
    for (storage::Range range = store.range(""); range.cursor;) {
      store.scan(range, SIZE_MAX, slice);
      for (const storage::Item* item : slice) {
        if (item->key().starts_with("cache:")) continue;
        all[std::string(item->key())] = fmt::format("{} {} {} {} {}", item->flags(), item->expiry(), item->stale(),
                                                    item->won(), item->value().to_string());
      }
    }
    return all;
  }

  test::HeapShortage& shortage_;
  std::size_t warnings_ = WarningCounter::count();
  std::vector<char> room_ = std::vector<char>(Connection::read_size);
  test::Rig rig_;
  Poller poller_;
  ConnectionScheduler clients_{rig_.context, poller_};
};

Record play(const Script& script, IndexKind index, test::HeapShortage& shortage, const std::set<std::size_t>& skipped) {
  Stage stage(index, shortage);
  Record record = stage.play(script, skipped);
  stage.expect_nothing_held();
  return record;
}

// Runs with no shortage, by the lines that they leave out.
class References {
 public:
  References(const Script& script, IndexKind index) : script_(script), index_(index) {}

  const Record& without(const std::set<std::size_t>& skipped) {
    test::HeapShortage none(SIZE_MAX, false);
    if (!records_.contains(skipped)) records_[skipped] = play(script_, index_, none, skipped);
    return records_[skipped];
  }

  // Empty if there is none.
  std::string difference_from(const Record& record) {
    std::set<std::size_t> skipped;
    for (std::size_t number = 0; number < record.fates.size(); ++number) {
      if (record.fates[number] == Fate::refused || record.fates[number] == Fate::unheard) skipped.insert(number);
    }
    const Record& expected = without(skipped);
    for (std::size_t number = 0; number < record.fates.size(); ++number) {
      if (skipped.contains(number)) continue;
      const std::string& reply = record.replies[number];
      const std::size_t size = record.fates[number] == Fate::cut_off ? reply.size() : std::string::npos;
      const std::string difference = test::difference(reply, expected.replies[number].substr(0, size));
      if (!difference.empty()) return fmt::format("{:.40}: {}", script_.lines[number].request, difference);
    }
    return record.items == expected.items ? "" : "the items differ";
  }

 private:
  const Script& script_;
  IndexKind index_;
  std::map<std::set<std::size_t>, Record> records_;
};

// Returns the events of a run with no shortage.
Totals<Event> fail_each_allocation(const Script& script, IndexKind index) {
  CAPTURE(index);
  References references(script, index);
  const Record& whole = references.without({});
  REQUIRE(whole.fates == std::vector(script.lines.size(), Fate::answered));
  for (const std::string& reply : whole.replies) REQUIRE(reply.find("ERROR") == std::string::npos);

  for (const bool lasts : {false, true}) {
    for (std::size_t nth = 1;; ++nth) {
      CAPTURE(lasts, nth);
      test::HeapShortage shortage(nth, lasts);
      const std::size_t at_start = test::live_blocks();
      std::optional<Record> record = play(script, index, shortage, {});
      const std::size_t gained = test::live_blocks() - at_start;
      REQUIRE(references.difference_from(*record) == "");
      const std::size_t with_record = test::live_blocks();
      record.reset();
      const std::size_t in_record = with_record - test::live_blocks();
      REQUIRE(gained == in_record);
      if (!shortage.happened()) break;
    }
  }
  return whole.events;
}

std::string storing(std::string_view head, std::size_t size) {
  return fmt::format("{} {}\r\n{}\r\n", head, size, test::patterned(size, size));
}

Line in_binary(Command command, std::string_view key, const protocol::Arguments& arguments = {}) {
  protocol::Buffer bytes;
  const protocol::ReplyOptions options{.dialect = protocol::Dialect::binary, .with_value = true};
  REQUIRE(
      protocol::encode_request({.command = command, .key = key, .options = options, .arguments = arguments}, bytes));
  return std::string(bytes.view());
}

Line after(storage::Time seconds, Line line) {
  line.delay = seconds;
  return line;
}

Line with_figures(Line line) {
  line.has_figures = true;
  return line;
}

Line housekeeping() { return std::string(); }

// Says it for each number below `count`.
std::string for_numbers(std::size_t count, fmt::format_string<std::size_t&> pattern) {
  std::string bytes;
  for (std::size_t number = 0; number < count; ++number) bytes += fmt::format(pattern, number);
  return bytes;
}

TEST_CASE("small items' commands survive the failure of any allocation", "[allocation]") {
  const Script script{.lines = {"stats detail on",
                                "set a 1 0 1\r\n1",
                                "add b 2 100 1\r\nb",
                                "replace b 3 0 2\r\nbb",
                                "append b 0 0 1\r\n>",
                                "prepend b 0 0 1\r\n<",
                                "incr a 41",
                                "decr a 1",
                                "touch a 50",
                                "gat 60 a b c",
                                "ms c 1 E900 F5\r\nc",
                                "gets c",
                                "cas c 0 0 1 900\r\nd",
                                "mg won v t N30",
                                "ma counter N0 J7 v",
                                "md b I T30",
                                "mg b v f t k",
                                with_figures("me a"),
                                "mn",
                                "move a other:a",
                                "move c b replace",
                                "set other:job-with-a-long-name 0 0 1\r\nj",
                                "move other:job-with-a-long-name a-prefix-that-is-rather-long:job",
                                "get a b c other:a a-prefix-that-is-rather-long:job",
                                "delete b",
                                in_binary(Command::store, "kept:n", {.value = "5"}),
                                in_binary(Command::store, "kept:n", {.value = "0", .mode = Mode::append}),
                                in_binary(Command::adjust, "kept:n", {.number = 2, .mode = Mode::increment}),
                                in_binary(Command::fetch, "kept:n", {.exptime = 70}),
                                in_binary(Command::get, "kept:n"),
                                in_binary(Command::remove, "won"),
                                in_binary(Command::version, ""),
                                "verbosity 0",
                                "cache_memlimit 32"}};
  const auto kind = GENERATE(IndexKind::clht_lf, IndexKind::bst, IndexKind::bst_threaded, IndexKind::hash_lists);
  CHECK(fail_each_allocation(script, kind)[Event::move] == 3);
}

TEST_CASE("large values survive the failure of any allocation", "[allocation]") {
  const std::string value = test::patterned(100'000);
  const Script script{.lines = {storing("set a-key-too-long-for-a-small-string 0 0", 150'000),
                                storing("append a-key-too-long-for-a-small-string 0 0", 60'000),
                                storing("prepend a-key-too-long-for-a-small-string 0 0", 10),
                                storing("ms medium", 40'000), "mg medium v T50",
                                in_binary(Command::store, "medium", {.value = value}),
                                in_binary(Command::get, "medium"), "move medium kept:medium",
                                "move a-key-too-long-for-a-small-string other:a",
                                "get other:a other:a kept:medium other:a", "delete other:a"}};
  CHECK(fail_each_allocation(script, GENERATE(IndexKind::clht_lf, IndexKind::bst))[Event::move] == 2);
}

TEST_CASE("a value that is copied in slices survives the failure of any allocation", "[allocation]") {
  const Script script{.setting = storing("set huge 0 0", 2'200'000), .lines = {storing("prepend huge 0 0", 1)}};
  fail_each_allocation(script, IndexKind::clht_lf);
}

TEST_CASE("a claimed job is never lost to the failure of an allocation", "[allocation]") {
  const Script script{
      .setting = storing("set todo/1 0 0", 60'000) + storing("set todo/2 0 0", 1) + storing("set todo/3 0 0", 1),
      .lines = {with_figures("claim todo/ doing/"), with_figures("claim todo/ other:")}};
  CHECK(fail_each_allocation(script, GENERATE(IndexKind::bst, IndexKind::skip_list))[Event::move] == 2);
}

TEST_CASE("a queue loses no job, whichever allocation fails", "[allocation]") {
  const Script script{
      .lines = {storing("set jobs:a-queue-with-a-long-name:todo:a-job-with-a-long-id 0 0", 60'000),
                "set jobs:a-queue-with-a-long-name:later:2 0 60 1\r\nv", "get jobs:a-queue-with-a-long-name:take:x",
                "get jobs:a-queue-with-a-long-name:about:x", "touch jobs:a-queue-with-a-long-name:take:x 60",
                "set jobs:a-queue-with-a-long-name:todo:a-job-with-a-long-id 0 0 1\r\nw",
                "mg jobs:a-queue-with-a-long-name:take:y v T5",
                in_binary(Command::get, "jobs:a-queue-with-a-long-name:take:z"),
                "delete jobs:a-queue-with-a-long-name:take:y", "touch jobs:a-queue-with-a-long-name:take:x -1",
                "gat 5 jobs:a-queue-with-a-long-name:take:w"}};
  CHECK(fail_each_allocation(script, IndexKind::clht_lf)[Event::move] == 4);
}

TEST_CASE("a wait ends in a miss or an error, whichever allocation fails", "[allocation]") {
  const Script script{.lines = {"get jobs:a-queue-with-a-long-name:take:x", in_binary(Command::get, "jobs:q:take:y"),
                                "claim other:a-prefix-that-is-rather-long: out: wait=0.001"}};
  CHECK(fail_each_allocation(script, IndexKind::clht_lf)[Event::get_miss] == 3);
}

TEST_CASE("a move by a store happens whole or not at all, whichever allocation fails", "[allocation]") {
  const Script script{.setting = storing("set draft 0 0", 60'000),
                      .lines = {"set move:draft 0 0 14\r\njobs:q:later:1", "ms move:jobs:q:later:1 7 ME T9\r\nother:a",
                                in_binary(Command::store, "move:other:a", {.value = "kept:a"})}};
  CHECK(fail_each_allocation(script, IndexKind::clht_lf)[Event::move] == 3);
}

TEST_CASE("a report is whole or refused, whichever allocation fails", "[allocation]") {
  const Script script{
      .setting = "stats detail on\r\n" + storing("set other:a 0 0", 1) + storing("set b 0 0", 1),
      .lines = {with_figures("stats"), with_figures("stats settings"), with_figures("stats namespaces"),
                with_figures("stats conns"), "stats detail dump", with_figures(in_binary(Command::stats, "")),
                with_figures("stats cachedump 1 0"), with_figures("lru_crawler metadump all"), "stats reset"}};
  fail_each_allocation(script, IndexKind::clht_lf);
}

TEST_CASE("a flush happens whole or not at all, whichever allocation fails", "[allocation]") {
  const Script script{
      .setting = storing("set a 0 0", 1) + storing("set other:a 0 0", 1) + storing("set kept:a 0 0", 1),
      .lines = {"flush_all 10", "flush_namespace other", "get a other:a kept:a", after(10, "get a other:a kept:a"),
                "set b 0 0 1\r\nb", housekeeping(), in_binary(Command::flush_all, ""), "get b"}};
  CHECK(fail_each_allocation(script, GENERATE(IndexKind::clht_lf, IndexKind::bst))[Event::flush] == 2);
}

TEST_CASE("scans and deletions by prefix survive the failure of any allocation", "[allocation]") {
  const Script script{
      .setting = for_numbers(300, "set a-long-prefix-of-{} 0 0 1\r\nv\r\n") + storing("set b 0 0", 1),
      .lines = {"scan a-long-prefix-of 1000", "delete_prefix a-long-prefix-of", "lru_crawler mgdump all"}};
  fail_each_allocation(script, GENERATE(IndexKind::clht_lf, IndexKind::bst));
}

TEST_CASE("an index changes shape later if an allocation fails", "[allocation]") {
  Script script;
  const IndexKind index = GENERATE(IndexKind::clht_lf, IndexKind::bst);
  if (index == IndexKind::bst) {
    // The few keys that stay leave two pages of Branches nearly empty.
    script.setting = for_numbers(5600, "set k{} 0 0 1 noreply\r\nv\r\n");
    for (int number = 0; number < 5600; ++number) {
      if (number % 100 != 0) script.setting += fmt::format("delete k{} noreply\r\n", number);
    }
  } else {
    // Just short of doubling.
    script.setting = for_numbers(4600, "set k{} 0 0 1 noreply\r\nv\r\n");
    for (int number = 0; number < 100; ++number)
      script.lines.emplace_back(storing(fmt::format("set n{} 0 0", number), 1));
  }
  script.lines.insert(script.lines.end(), {housekeeping(), "get k0 k100 k4500 n99"});
  fail_each_allocation(script, index);
}

TEST_CASE("eviction, compaction and expiry go on whichever allocation fails", "[allocation]") {
  Script script{.setting = for_numbers(600, "set brief{} 0 5 1 noreply\r\nv\r\n")};
  for (int number = 0; number < 50; ++number) {
    script.lines.emplace_back(storing(fmt::format("set cache:{} 0 0", number), 30'000));
    script.lines.emplace_back(storing(fmt::format("set kept:{} 0 0", number), 100));
    script.lines.emplace_back(storing("set kept:often 0 0", 30'000));
  }
  script.lines.insert(script.lines.end(), {"get cache:49 kept:often", after(10, housekeeping()), housekeeping()});
  const auto events = fail_each_allocation(script, GENERATE(IndexKind::clht_lf, IndexKind::bst));
  CHECK(events[Event::eviction] > 0);
  CHECK(events[Event::relocation] > 0);
  CHECK(events[Event::expiry] == 600);
}

}  // namespace
}  // namespace skerry::server
