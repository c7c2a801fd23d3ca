#include "storage/flash/tier.hpp"

#include <pthread.h>

#include <utility>

namespace skerry::storage::flash {

using namespace std::chrono_literals;

Tier::Tier(Store& store, std::vector<TierFile> files, const TierOptions& options, Warn warn)
    : read_threads_(options.read_threads),
      volume_(std::move(files), store.options().max_item_size, store.clock(), std::move(warn)),
      link_(store.clock(), volume_.regions().size(), largest_value()),
      reads_(volume_, link_, store.clock()),
      writer_(store, volume_, link_) {
  link_.item_size = options.item_size;
  link_.find_again = [this](FlashPlace place) { return volume_.find_again(place); };
  writer_.item_age = options.item_age;
}

void Tier::start() {
  writer_.begin();
  threads_.emplace_back([this](const std::stop_token& stop) {
    pthread_setname_np(pthread_self(), "skerry-flash");
    write(stop);
  });
  for (std::size_t number = 0; number < read_threads_; ++number) {
    threads_.emplace_back([this](const std::stop_token& stop) {
      pthread_setname_np(pthread_self(), "skerry-read");
      reads_.serve(stop);
    });
  }
}

void Tier::write(const std::stop_token& stop) {
  const std::stop_callback wake(stop, [&] { link_.work.raise(); });
  while (wait_while_paused(stop)) {
    const Step step = writer_.step();
    const bool wants_hint = step == Step::idle && writer_.wants_hint();
    {
      const std::lock_guard lock(mutex_);
      is_stepping_ = false;
      if (wants_pause_) changed_.notify_all();
    }
    // A worker that waits raises the signal again and again, so this is a plain sleep.
    if (step == Step::blocked) std::this_thread::sleep_for(200us);
    if (step != Step::idle) continue;
    link_.wants_hint.store(wants_hint);
    link_.work.wait_until(std::chrono::steady_clock::now() + (wants_hint ? 1000ms : 100ms));
    link_.wants_hint.store(false);
  }
}

bool Tier::wait_while_paused(const std::stop_token& stop) {
  std::unique_lock lock(mutex_);
  is_stepping_ = changed_.wait(lock, stop, [&] { return !wants_pause_; }) && !stop.stop_requested();
  return is_stepping_;
}

bool Tier::pause(std::chrono::milliseconds longest) {
  std::unique_lock lock(mutex_);
  wants_pause_ = true;
  wants_pause_ = changed_.wait_for(lock, longest, [&] { return !is_stepping_; });
  return wants_pause_;
}

void Tier::resume() {
  const std::lock_guard lock(mutex_);
  wants_pause_ = false;
  changed_.notify_all();
}

void Tier::finish(bool keeps_values) {
  threads_.clear();
  link_.can_write.store(false);
  if (keeps_values) writer_.write_serials();
}

std::uint64_t Tier::live_bytes() const {
  std::int64_t total = 0;
  for (const FlashLink::Region& region : link_.regions) total += region.live_bytes.load(std::memory_order_relaxed);
  return static_cast<std::uint64_t>(total);
}

}  // namespace skerry::storage::flash
