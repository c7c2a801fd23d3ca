#include "tests/storage/flash/rig.hpp"

#include <sys/mman.h>

#include <cerrno>
#include <optional>
#include <system_error>

#include "storage/snapshot/paused_save.hpp"

namespace skerry::test {
namespace {

using storage::FlashLink;
using storage::FlashPlace;
using storage::flash::Volume;

class FaultyFile final : public storage::journal::DiskFile {
 public:
  explicit FaultyFile(FlashDisk& faults) : faults_(faults), file_(faults.raw()) {}

  std::uint64_t size() override { return file_->size(); }
  std::size_t read(std::span<char> bytes, std::uint64_t offset) override {
    faults_.during_read();
    if (faults_.reads == FlashDisk::Reads::fail) fail(EIO);
    return read_at_once(bytes, offset);
  }
  bool try_read(std::span<char> bytes, std::uint64_t offset) override {
    return faults_.is_cached && faults_.reads != FlashDisk::Reads::fail && read_at_once(bytes, offset) == bytes.size();
  }
  void write(std::span<const char> bytes, std::uint64_t offset) override {
    faults_.during_write();
    if (offset + bytes.size() > faults_.room) fail(ENOSPC);
    const bool fails = faults_.failing_writes > 0;
    if (!faults_.loses_writes) file_->write(fails ? bytes.first(bytes.size() / 2) : bytes, offset);
    if (!fails) return;
    --faults_.failing_writes;
    fail(EIO);
  }
  void allocate(std::uint64_t size) override { file_->allocate(size); }
  void truncate(std::uint64_t size) override { file_->truncate(size); }
  void sync() override { file_->sync(); }
  // Otherwise the SimulatedDisk would keep a copy of every write.
  void write_behind() override { file_->sync(); }

 private:
  [[noreturn]] static void fail(int cause) { throw std::system_error(cause, std::generic_category(), "simulated"); }

  std::size_t read_at_once(std::span<char> bytes, std::uint64_t offset) {
    const FlashDisk::Reads reads = faults_.reads;
    const std::size_t count =
        file_->read(bytes.first(bytes.size() - (reads == FlashDisk::Reads::are_short ? 1 : 0)), offset);
    if (reads == FlashDisk::Reads::are_corrupted) bytes[offset / 7 % bytes.size()] ^= 1;
    return count;
  }

  FlashDisk& faults_;
  std::unique_ptr<DiskFile> file_;
};

std::vector<storage::flash::TierFile> open_all(const std::vector<FlashDisk*>& disks) {
  std::vector<storage::flash::TierFile> files;
  files.reserve(disks.size());
  for (FlashDisk* disk : disks) files.push_back(disk->open());
  return files;
}

storage::Options with_flash(storage::Options options) {
  options.flash = true;
  options.max_item_size = 16 * page_size;
  return options;
}

}  // namespace

storage::flash::TierFile FlashDisk::open() {
  return {.name = "flash", .size = size, .disk = std::make_unique<FaultyFile>(*this), .is_empty = disk->used() == 0};
}

std::unique_ptr<storage::journal::DiskFile> FlashDisk::raw() const {
  return disk->open("flash", SimulatedDisk::Mode::write);
}

// A read of a stub's value, which begins under the pin that found the stub.
class FlashClient::Load {
 public:
  Load(storage::flash::Tier& tier, const storage::Item& stub)
      : key(stub.key()),
        place(stub.place()),
        record_(std::make_shared<std::string>(place.size() + FlashLink::checksum_size, '\0')),
        result_(tier.try_read(place, *record_)) {
    if (result_ == Volume::Read::would_wait) read_.emplace(tier.reads(), place, *record_, record_, [] {});
  }

  Volume::Read result() { return read_ ? read_->result() : result_; }
  [[nodiscard]] std::string_view value() const { return {record_->data(), place.size()}; }

  const std::string key;
  const FlashPlace place;

 private:
  std::shared_ptr<std::string> record_;
  Volume::Read result_;
  std::optional<storage::flash::Read> read_;
};

Answer FlashClient::run(const Command& command) {
  for (int waits = 0;;) {
    Answer answer;
    std::optional<Load> load;
    {
      const auto pin = accessor_.pin();
      const Result result = command(accessor_);
      answer = Answer::of(result);
      if (result.item != nullptr && result.item->place()) load.emplace(tier_, *result.item);
    }
    if (answer.refused()) {
      const Room room = accessor_.make_room();
      if (room == Room::none || !wait(++waits)) return answer;
    }
    if (answer.refused() || answer.outcome == Outcome::unfinished) continue;
    accessor_.replenish();
    if (!load) return answer;

    while (load->result() == Volume::Read::would_wait) wait(0);
    const bool is_asked_again = answer.refusal == storage::Refusal::on_flash;
    if (load->result() == Volume::Read::failed) {
      const auto pin = accessor_.pin();
      accessor_.evict_stub(accessor_.locate(load->key), load->place);
      if (!is_asked_again) return {};
    } else if (is_asked_again) {
      if (!bring_back(*load, waits)) return {.outcome = Outcome::needs_room};
    } else {
      const auto pin = accessor_.pin();
      if (brings_back) accessor_.bring_back(accessor_.locate(load->key), load->place, load->value());
      answer.value = load->value();
      return answer;
    }
  }
}

bool FlashClient::bring_back(const Load& load, int& waits) {
  for (;;) {
    if (const auto pin = accessor_.pin();
        accessor_.bring_back(accessor_.locate(load.key), load.place, load.value()).outcome != Outcome::needs_room) {
      return true;
    }
    if (accessor_.make_room() == Room::none || !wait(++waits)) return false;
  }
}

Answer FlashClient::get(std::string_view key) {
  return run([&](Accessor& store) { return store.fetch(store.locate(key), {}); });
}

Answer FlashClient::write(std::string_view key, const storage::Write& write) {
  return run([&](Accessor& store) { return store.write(store.locate(key), write); });
}

Answer FlashClient::set(std::string_view key, std::string_view value, Time expiry) {
  return write(key, {.value = {.first = value}, .expiry = expiry});
}

Answer FlashClient::append(std::string_view key, std::string_view value) {
  return write(key, {.mode = WriteMode::append, .value = {.first = value}});
}

Answer FlashClient::touch(std::string_view key, Time expiry) {
  return run([&](Accessor& store) { return store.fetch(store.locate(key), {.touch = expiry}); });
}

Answer FlashClient::remove(std::string_view key) {
  return run([&](Accessor& store) { return store.remove(store.locate(key)); });
}

Answer FlashClient::move(std::string_view from, std::string_view to) {
  return run([&](Accessor& store) { return store.move(store.locate(from), store.locate(to), {.replace = true}); });
}

FlashRig::FlashRig(const std::vector<FlashDisk*>& disks, storage::Options options, Start start)
    : Fixture(with_flash(std::move(options))),
      tier(store, open_all(disks), {.item_size = item_size, .read_threads = 2},
           [this](const std::string& /*file*/, const std::string& line) {
             const std::lock_guard lock(log_mutex_);
             log += line + "\n";
           }) {
  user.wait = [this](int waits) {
    if (!tier.reads().serve_one()) step();
    return waits < (is_stepping_ ? 50 : 5000);
  };
  if (start == Start::without_threads) tier.start_without_threads();
}

Step FlashRig::step() {
  if (std::exchange(is_stepping_, true)) return Step::blocked;
  const Step step = tier.writer().step();
  is_stepping_ = false;
  return step;
}

void FlashRig::rest() {
  for (int steps = 0; step() != Step::idle; ++steps) {
    if (steps == 20'000) throw std::runtime_error("the writer never comes to rest");
  }
}

void FlashRig::demote_all() {
  tier.writer().item_age = 1;
  // An item that has been read stays in memory for up to three more rounds.
  for (int round = 0; round < 4; ++round) {
    clock.tick(2);
    rest();
  }
  tier.writer().item_age = 0;
}

FlashPlace FlashRig::place_of(std::string_view key) {
  const auto pin = client.accessor.pin();
  const storage::Item* item = client.accessor.indexed(client.accessor.locate(key));
  return item == nullptr ? FlashPlace() : item->place();
}

std::size_t FlashRig::fill(std::string_view prefix, std::size_t count, std::size_t size) {
  for (std::size_t number = 0; number < count; ++number) {
    const std::string key = fmt::format("{}{}", prefix, number);
    if (!user.set(key, value_named(key, size)).done()) return number;
  }
  return count;
}

std::size_t FlashRig::count_kept(std::string_view prefix, std::size_t count, std::size_t size) {
  std::size_t kept = 0;
  for (std::size_t number = 0; number < count; ++number) {
    const std::string key = fmt::format("{}{}", prefix, number);
    const Answer answer = user.get(key);
    if (!answer.done()) continue;
    if (answer.value != value_named(key, size)) throw std::logic_error(key + " has a wrong value");
    ++kept;
  }
  return kept;
}

File FlashRig::stop() {
  tier.finish(true);
  File snapshot(memfd_create("snapshot", MFD_CLOEXEC));
  storage::snapshot::save_paused(store, snapshot.get(), store.unissued_cas());
  return snapshot;
}

storage::snapshot::Restored FlashRig::load_and_start(const File& snapshot) {
  namespace saved = storage::snapshot;
  const saved::Header header = saved::read_header(snapshot.get());
  store.skip_cas_values_below(header.cas_ceiling);
  const saved::Restored restored = saved::Loader(store, snapshot.get(), header, saved::AfterCrash::everything).run();
  tier.start_without_threads();
  return restored;
}

std::string FlashRig::audit_flash() {
  // It takes the writer to ask for a sweep of flushed stubs, and housekeeping to do it.
  for (int round = 0; round < 2; ++round) {
    settle();
    rest();
  }
  std::string flaws = audit();
  const FlashLink& link = tier.link();
  FlashLink expected(clock, link.regions.size(), 0);
  for (std::uint32_t space = 0; space < store.namespaces().size(); ++space) {
    std::vector<storage::Item*> items;
    for (storage::Range range{.space = space}; range.cursor;) {
      const auto pin = client.accessor.pin();
      client.accessor.scan(range, SIZE_MAX, items);
      for (const storage::Item* item : items) {
        if (item->place()) expected.count(item->place(), 1);
      }
    }
    if (!pool(space).allocator.sealed().idle()) flaws += "a segment stays handed out; ";
  }
  if (link.stubs != expected.stubs)
    flaws += fmt::format("{} stubs count as {}; ", expected.stubs.load(), link.stubs.load());
  for (std::size_t region = 0; region < link.regions.size(); ++region) {
    if (link.regions[region].live_bytes != expected.regions[region].live_bytes || link.regions[region].reads != 0)
      flaws += fmt::format("the counts of region {} are wrong; ", region);
  }
  return flaws;
}

std::string value_named(std::string_view name, std::size_t size) {
  constexpr std::size_t piece_size = page_size / 16;
  std::string value;
  while (value.size() < size) {
    const std::size_t start = value.size();
    value += fmt::format("{}@{}", name, start);
    value.resize(start + piece_size, '.');
  }
  value.resize(size);
  return value;
}

}  // namespace skerry::test
