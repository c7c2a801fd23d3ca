// Kills the server, and cuts its power, at every call to the disk.
#include <algorithm>
#include <deque>
#include <memory>
#include <system_error>

#include "tests/storage/journal/rig.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {
namespace {

enum class Trouble : std::uint8_t { none, full_disk, failing_writes, failing_sync };

// Lives one life after another. Each begins with the disk that a crash at some call of the last would have left.
class Crashes final : public storage::Observer {
 public:
  Crashes(std::uint64_t seed, Trouble trouble) : random_(seed), trouble_(trouble) {}

  void live(int turns) {
    run_ = std::make_unique<Run>(*disk_, options_, unix_now_);
    after_kill_ = index_of(*run_, after_cut_);
    states_.resize(after_kill_ + 1);
    disk_->before_change = [this] { at_call(); };
    // A third of the lives end while they are starting.
    calls_left_ = random_.one_in(3) ? random_.below(12) : INT32_MAX;
    start();
    try {
      for (int turn = 0; turn < turns && !next_; ++turn) take_turn();
      calls_left_ = random_.below(4);
      if (random_.one_in(4) && !disk_->fails_writes) run_->journal->close();
    } catch (const std::system_error& error) {
      REQUIRE(disk_->fails_syncs);
      ++failed_syncs;
    }
    calls_left_ = 0;
    crash();
    end_life();
  }

  // It is told of each change, so that it also sees the states within a command that makes several.
  void commit(const storage::Mutation& /*mutation*/) override { note_state(); }

  std::uint64_t checkpoints = 0;
  std::uint64_t torn_ends = 0;
  std::uint64_t resumed_checkpoints = 0;
  std::uint64_t refusals = 0;
  std::uint64_t failed_syncs = 0;

 private:
  struct Reply {
    storage::journal::Position position;
    Durability durability;
    std::size_t state;
  };
  // What the next life begins with.
  struct Next {
    std::unique_ptr<SimulatedDisk> disk;
    std::size_t after_cut;
    std::uint64_t highest_cas;
  };

  void start() {
    if (run_->recovered.tail.exists() && !run_->recovered.tail.header.is_whole) ++resumed_checkpoints;
    // As a snapshot would, this fills a namespace that the journal does not list. It gets all of that or none.
    for (const std::string name : {"tree", "table"}) {
      if (run_->recovered.catalog.lists(name) || random_.one_in(4)) continue;
      for (std::uint64_t key = 0; key < 8; ++key) run_->client.set(fmt::format("{}:{}", name, key), bytes_of(200, key));
    }
    states_.push_back(durable_items(run_->store));
    run_->begin();
    after_kill_ = after_cut_ = states_.size() - 1;
    storage::ChangeStream& changes = run_->store.changes();
    changes.appoint(storage::ChangeStream::Role::waiters, *this);
    for (std::uint32_t space = 1; space <= 3; ++space) changes.observe(storage::ChangeStream::Role::waiters, space);
  }

  void end_life() {
    checkpoints += run_->journal->figures().checkpoints;
    refusals += run_->journal->figures().refusals;
    unix_now_ = run_->clock.unix_now() + random_.below(3);
    run_.reset();
    replies_.clear();
    disk_ = std::move(next_->disk);
    after_cut_ = next_->after_cut;
    highest_cas_ = next_->highest_cas;
    next_.reset();
    options_.seed = random_.next();
  }

  void take_turn() {
    const int draw = random_.below(100);
    if (draw < 50) {
      command();
    } else if (draw < 65) {
      unless_under_way(0, [&] { run_->journal->write(); });
    } else if (draw < 73) {
      unless_under_way(1, [&] { run_->journal->sync(random_.one_in(2)); });
    } else if (draw < 97) {
      unless_under_way(2, [&] { run_->journal->maintain(); });
    } else if (draw < 99) {
      run_->clock.tick();
      run_->client.accessor.keep_house();
    } else {
      make_trouble();
    }
  }

  template <class Step>
  void unless_under_way(std::size_t number, const Step& step) {
    if (std::exchange(under_way_[number], true)) return;
    try {
      step();
    } catch (...) {
      under_way_[number] = false;
      throw;
    }
    under_way_[number] = false;
  }

  void make_trouble() {
    if (trouble_ == Trouble::full_disk) disk_->capacity = random_.one_in(3) ? UINT64_MAX : disk_->used();
    if (trouble_ == Trouble::failing_writes) disk_->fails_writes = !disk_->fails_writes;
    if (trouble_ == Trouble::failing_sync && random_.one_in(3)) disk_->fails_syncs = true;
  }

  void command() {
    Accessor& store = run_->client.accessor;
    const Answer answer = run_->client.attempt([&] { return random_command(store, random_); });
    note_state();
    const Durability durability = store.take_durability();
    if (answer.refused()) store.make_room();
    if (answer.refused() || durability == Durability::none) return;
    replies_.push_back({run_->journal->position_for(durability), durability, states_.size() - 1});
  }

  void note_state() {
    DurableItems items = durable_items(run_->store);
    if (items == states_.back()) return;
    for (const auto& [key, item] : items) highest_cas_ = std::max(highest_cas_, item.cas);
    states_.push_back(std::move(items));
  }

  void at_call() {
    crash();
    // The other threads go on while a step waits for the disk.
    while (std::ranges::count(under_way_, true) != 0 && random_.one_in(2)) take_turn();
  }

  void crash() {
    if (next_) return;
    for (const Reply& reply : replies_) {
      if (run_->journal->has_reached(reply.position, reply.durability))
        after_kill_ = std::max(after_kill_, reply.state);
      if (run_->journal->has_reached(reply.position, Durability::synced))
        after_cut_ = std::max(after_cut_, reply.state);
    }
    std::erase_if(replies_, [&](const Reply& reply) { return reply.state <= after_cut_; });
    std::unique_ptr<SimulatedDisk> killed = disk_->after_kill();
    std::unique_ptr<SimulatedDisk> cut = disk_->after_power_cut(random_);
    check(*killed, after_kill_);
    check(*cut, after_cut_);
    if (calls_left_-- > 0) return;
    next_ = {random_.one_in(2) ? std::move(killed) : std::move(cut), after_cut_, highest_cas_};
  }

  void check(SimulatedDisk& disk, std::size_t answered) {
    Run next(disk, options_, run_->clock.unix_now());
    std::ignore = index_of(next, answered);
    if (next.store.unissued_cas() <= highest_cas_) FAIL("a CAS value would be issued again: " << highest_cas_);
    if (next.recovered.tail.is_torn) ++torn_ends;
  }

  // Of the latest state that is the recovered one. It fails the test if that is older than `answered`.
  std::size_t index_of(Run& next, std::size_t answered) const {
    const std::string text = next.text();
    for (std::size_t index = states_.size(); index-- > answered;) {
      if (to_text(states_[index], next.clock.unix_now()) == text) return index;
    }
    FAIL("recovered:\n" << text << "answered:\n" << to_text(states_[answered], next.clock.unix_now()));
    return 0;
  }

  Random random_;
  const Trouble trouble_;
  storage::Options options_ = durable_options();
  std::int64_t unix_now_ = FakeClock::unix_start;
  std::unique_ptr<SimulatedDisk> disk_ = std::make_unique<SimulatedDisk>();
  std::unique_ptr<Run> run_;
  std::array<bool, 3> under_way_{};  // By step.
  int calls_left_ = 0;               // Until the crash that the next life follows.
  std::optional<Next> next_;

  std::vector<DurableItems> states_{{}};  // All that the namespaces have been in, in order.
  std::deque<Reply> replies_;
  // The oldest states that may come back.
  std::size_t after_kill_ = 0;
  std::size_t after_cut_ = 0;
  std::uint64_t highest_cas_ = 0;
};

}  // namespace

TEST_CASE("after a crash at any call, the namespaces are in a state that has all that was answered", "[journal]") {
  const Trouble trouble = GENERATE(Trouble::none, Trouble::full_disk, Trouble::failing_writes, Trouble::failing_sync);
  std::uint64_t checkpoints = 0;
  std::uint64_t torn_ends = 0;
  std::uint64_t resumed_checkpoints = 0;
  std::uint64_t troubles = 0;
  for (std::uint64_t seed = 0; seed < seeds(2); ++seed) {
    Crashes crashes(seed * 4 + static_cast<std::uint64_t>(trouble), trouble);
    for (int life = 0; life < 12; ++life) {
      CAPTURE(trouble, seed, life);
      crashes.live(400);
    }
    checkpoints += crashes.checkpoints;
    torn_ends += crashes.torn_ends;
    resumed_checkpoints += crashes.resumed_checkpoints;
    troubles += crashes.refusals + crashes.failed_syncs;
  }
  CHECK(checkpoints > 10);
  CHECK(torn_ends > 10);
  CHECK(resumed_checkpoints > 0);
  CHECK((troubles > 0) == (trouble != Trouble::none));
}

}  // namespace skerry::test
