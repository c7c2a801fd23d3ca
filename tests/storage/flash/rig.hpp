// A Store with a flash tier on simulated disks, and a client that uses it as the server does. Sizes go by page_size, so
// that all of it serves a simulation too.
#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "base/file.hpp"
#include "storage/flash/tier.hpp"
#include "storage/snapshot/loader.hpp"
#include "tests/storage/store/fixture.hpp"
#include "tests/support/simulated_disk.hpp"

namespace skerry::test {

using FlashFigure = storage::flash::Figure;
using storage::flash::Step;

// One file on a SimulatedDisk, with the faults that the tier must survive. It must outlive the tiers that use it.
struct FlashDisk {
  enum class Reads : std::uint8_t { work, fail, are_short, are_corrupted };
  static constexpr int for_good = INT32_MAX;

  explicit FlashDisk(std::size_t pages) : size(pages * page_size) {}

  storage::flash::TierFile open();
  // Past all faults and hooks.
  [[nodiscard]] std::unique_ptr<storage::journal::DiskFile> raw() const;

  std::uint64_t size;
  std::unique_ptr<SimulatedDisk> disk = std::make_unique<SimulatedDisk>();
  // What these do happens while the caller waits for the disk.
  std::function<void()> during_write = [] {};
  std::function<void()> during_read = [] {};
  std::atomic<bool> is_cached{false};  // Reads need no wait.
  std::atomic<Reads> reads{Reads::work};
  std::atomic<int> failing_writes{0};           // So many more stop halfway, with EIO.
  std::atomic<bool> loses_writes{false};        // They seem to work.
  std::atomic<std::uint64_t> room{UINT64_MAX};  // A write past this offset fails with ENOSPC.
};

class FlashClient {
 public:
  using Command = std::function<Result(Accessor&)>;

  FlashClient(Accessor& accessor, storage::flash::Tier& tier) : accessor_(accessor), tier_(tier) {}

  // It reads any value that is on flash, and answers `absent` if that fails.
  Answer run(const Command& command);

  Answer get(std::string_view key);
  Answer set(std::string_view key, std::string_view value, Time expiry = never);
  Answer append(std::string_view key, std::string_view value);
  Answer touch(std::string_view key, Time expiry);
  Answer remove(std::string_view key);
  // It replaces the target.
  Answer move(std::string_view from, std::string_view to);

  // Lets the tier work, and is told how often this command has waited. False refuses a command that needs room.
  std::function<bool(int)> wait;
  bool brings_back = false;  // Each value that it reads.

 private:
  class Load;

  Answer write(std::string_view key, const storage::Write& write);
  // False if the command is to be refused.
  bool bring_back(const Load& load, int& waits);

  Accessor& accessor_;
  storage::flash::Tier& tier_;
};

// In a simulation's small pages, a hash table would take several times the memory of the stubs that it leads to.
inline storage::Options with_pages(std::size_t pages) { return {.memory = pages * page_size, .index = IndexKind::bst}; }

// One life of a server. Unless the test starts the tier's threads, the client's waits do their work.
class FlashRig : public Fixture {
 public:
  static constexpr std::size_t item_size = page_size / 4;

  enum class Start : std::uint8_t { without_threads, later };

  // By default it has the least memory that a tier takes.
  explicit FlashRig(const std::vector<FlashDisk*>& disks, storage::Options options = with_pages(64),
                    Start start = Start::without_threads);

  // It does nothing if it is called from a hook of the writer's own call to the disk.
  Step step();
  // Steps until the writer is idle. It throws if that does not come.
  void rest();
  // Has every item that is for flash go there.
  void demote_all();
  // None unless the key's item is a stub.
  storage::FlashPlace place_of(std::string_view key);

  // Stores numbered keys with their values, and answers how many were stored before one was refused.
  std::size_t fill(std::string_view prefix, std::size_t count, std::size_t size);
  // How many of those are there. It throws if one has a wrong value.
  std::size_t count_kept(std::string_view prefix, std::size_t count, std::size_t size);

  // Ends this life cleanly, and gives its snapshot.
  File stop();
  storage::snapshot::Restored load_and_start(const File& snapshot);

  // As audit(), and every region's live bytes must be those of the stubs that lead to it.
  std::string audit_flash();
  [[nodiscard]] std::uint64_t figure(FlashFigure figure) { return tier.figures()[figure]; }

  std::string log;  // Read it only while no other thread is at work.
  storage::flash::Tier tier;
  FlashClient user{store.accessor(0), tier};

 private:
  std::mutex log_mutex_;
  bool is_stepping_ = false;
};

// No two names have the same one, and each piece of it says where it belongs.
std::string value_named(std::string_view name, std::size_t size);

}  // namespace skerry::test
