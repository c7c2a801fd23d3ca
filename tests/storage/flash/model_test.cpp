// Random commands, many of them in the middle of the tier's calls to the disk, checked against a map.
#include <set>

#include "tests/storage/flash/rig.hpp"
#include "tests/support/catch.hpp"

namespace skerry::test {
namespace {

enum class Setting : std::uint8_t { roomy, two_files, full_file, faulty_disk };

class ModelRun {
 public:
  ModelRun(Setting setting, std::uint64_t seed)
      : setting_(setting),
        random_(seed),
        first_(setting == Setting::full_file ? 64 : 448),
        rig(setting == Setting::two_files || setting == Setting::faulty_disk ? std::vector{&first_, &second_}
                                                                             : std::vector{&first_},
            {.memory = 192 * page_size,
             .index = seed % 2 == 0 ? IndexKind::clht_lf : IndexKind::bst,
             .namespaces = {{.name = "own", .index = IndexKind::clht_lb, .quota = 64 * page_size},
                            {.name = "off", .flash = false}},
             .seed = seed}) {
    for (FlashDisk* disk : {&first_, &second_}) disk->during_write = disk->during_read = [this] { interrupt(); };
  }

  void take_turn() {
    command();
    if (random_.one_in(4)) rig.step();
    if (random_.one_in(20)) rig.client.accessor.keep_house();
    if (random_.one_in(50)) change_conditions();
  }

  void finish() {
    interrupts_ = false;
    rig.clock.tick(longest_life);
    for (const auto& [key, entry] : std::map(entries_)) check(key, rig.user.get(key), rig.clock.now());
    expect(rig.audit_flash(), "the books balance");
    rig.client.flush_all();
    expect(rig.audit_flash(), "the books balance after a flush");
    if (rig.tier.live_bytes() != 0) fail("a flush frees the file");
    if (setting_ != Setting::faulty_disk && rig.figure(FlashFigure::failed_reads) != 0) fail("no read fails");
    if (!flaws_.empty()) FAIL(flaws_);
  }

 private:
  static constexpr Time longest_life = 40;

  struct Entry {
    std::string value;
    Time expiry;
  };

  // It does not throw, as the tier would take that for a fault of the disk.
  void fail(const std::string& promise) {
    if (flaws_.size() < 500) flaws_ += fmt::format("at command {}, broken: {}\n", commands_, promise);
  }
  void expect(const std::string& flaws, const std::string& promise) {
    if (!flaws.empty()) fail(promise + ": " + flaws);
  }

  void interrupt() {
    if (!interrupts_ || !random_.one_in(3)) return;
    interrupts_ = false;
    if (random_.one_in(8)) rig.clock.tick_milliseconds(200);
    for (int count = random_.below(4); count >= 0; --count) command();
    if (random_.one_in(4)) rig.client.accessor.keep_house();
    interrupts_ = true;
  }

  void change_conditions() {
    rig.clock.tick();
    rig.tier.writer().item_age = random_.one_in(8) ? 1 : 0;
    first_.is_cached = random_.one_in(2);
    if (random_.one_in(10)) {
      REQUIRE(rig.pool().budget.set_limit((96 + random_.below(33U)) * page_size));
      rig.pool().note_change();
    }
    if (setting_ != Setting::faulty_disk) return;
    FlashDisk& disk = random_.one_in(2) ? first_ : second_;
    disk.failing_writes = random_.one_in(4) ? 1 + random_.below(8) : 0;
    disk.loses_writes = random_.one_in(10);
    disk.room = random_.one_in(6) ? random_.below(disk.size) : UINT64_MAX;
    disk.reads = random_.one_in(4) ? static_cast<FlashDisk::Reads>(random_.below(4)) : FlashDisk::Reads::work;
  }

  // One that no waiting command is using. Low numbers come more often.
  std::string take_key() {
    for (;;) {
      const int number = random_.below(1 + random_.below(300));
      std::string key = fmt::format("{}{}", number % 4 == 0 ? "own:" : number % 9 == 0 ? "off:" : "", number);
      if (in_use_.insert(key).second) return key;
    }
  }

  // Whether the key has an item, which must then have the model's value.
  bool check(const std::string& key, const Answer& answer, Time now, std::string_view suffix = {}) {
    const auto found = entries_.find(key);
    const bool is_live = found != entries_.end() && !storage::is_past(found->second.expiry, now);
    if (answer.done()) {
      if (!is_live || answer.value != found->second.value + std::string(suffix)) fail(key + " has its latest value");
      return is_live;
    }
    const bool loses_nothing = setting_ == Setting::roomy || setting_ == Setting::two_files;
    if (is_live && loses_nothing && !key.starts_with("off:") && found->second.value.size() >= FlashRig::item_size) {
      fail(key + " is kept");
    }
    entries_.erase(key);
    return false;
  }

  std::string any_value() {
    constexpr std::array sizes{page_size / 8, page_size / 2, page_size, page_size, 3 * page_size};
    return value_named(std::to_string(commands_), 8 + random_.below(sizes[random_.below(sizes.size())]));
  }

  void command() {
    ++commands_;
    if (random_.one_in(3000) && in_use_.empty()) {
      rig.client.flush_all();
      return entries_.clear();
    }
    const std::string key = take_key();
    const std::string target = take_key();
    const Time expiry = random_.one_in(6) ? rig.clock.now() + 1 + random_.below(longest_life) : never;
    rig.user.brings_back = random_.one_in(4);
    const Answer answer = perform(key, target, expiry);
    // Only a command in the middle of a call to the disk may have to wait for longer than the test does.
    if (answer.refused() && interrupts_) fail("a store finds room");
    in_use_.erase(key);
    in_use_.erase(target);
  }

  Answer perform(const std::string& key, const std::string& target, Time expiry) {
    const int draw = random_.below(20);
    if (draw < 8) {
      const std::string value = any_value();
      Answer answer = rig.user.set(key, value, expiry);
      if (answer.done()) entries_[key] = {.value = value, .expiry = expiry};
      return answer;
    }
    if (draw == 8) {
      entries_.erase(key);
      return rig.user.remove(key);
    }

    const bool appends = draw < 11;
    const bool moves = draw == 11;
    const std::optional<Time> touch = draw == 12 ? std::optional(expiry) : std::nullopt;
    const std::string suffix = appends ? fmt::format("+{}", commands_) : "";
    Time now = never;
    bool has_moved = false;
    Answer answer = rig.user.run([&](Accessor& store) {
      now = store.now();
      if (appends) return store.write(store.locate(key), {.mode = WriteMode::append, .value = {.first = suffix}});
      if (!moves) return store.fetch(store.locate(key), {.touch = touch});
      const Result result = store.move(store.locate(key), store.locate(target), {.replace = true});
      has_moved = result.outcome == Outcome::done;
      return result;
    });
    if (answer.refused()) return answer;
    if (has_moved) entries_.erase(target);
    if (!check(key, answer, now, suffix)) return answer;
    Entry entry{.value = answer.value, .expiry = touch.value_or(entries_[key].expiry)};
    if (answer.expiry != entry.expiry) fail(key + " has its latest expiry");
    entries_.erase(key);
    entries_[moves ? target : key] = std::move(entry);
    return answer;
  }

  const Setting setting_;
  Random random_;
  FlashDisk first_;
  FlashDisk second_{96};
  std::map<std::string, Entry> entries_;
  std::set<std::string> in_use_;
  bool interrupts_ = true;
  std::size_t commands_ = 0;
  std::string flaws_;

 public:
  FlashRig rig;
};

}  // namespace

TEST_CASE("no value is ever wrong or outdated, and none for flash is lost while there is room", "[flash]") {
  const Setting setting = GENERATE(Setting::roomy, Setting::two_files, Setting::full_file, Setting::faulty_disk);
  std::uint64_t rewritten = 0;
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    CAPTURE(setting, seed);
    ModelRun run(setting, seed);
    for (int turn = 0; turn < 8000; ++turn) run.take_turn();
    run.finish();
    CHECK(run.rig.figure(FlashFigure::regions_freed) > 0);
    rewritten += run.rig.figure(FlashFigure::values_rewritten);
  }
  CHECK(rewritten > 0);
}

}  // namespace skerry::test
