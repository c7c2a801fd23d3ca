#include "server/watch/watchers.hpp"

#include <algorithm>
#include <chrono>
#include <utility>

namespace skerry::server {

using protocol::WatchLine;

Watcher::Watcher(Watchers& all, const WatchFilter& filter, Waker& waker) : all_(all), filter_(filter), waker_(waker) {
  lines_.reserve(buffer_size);
}

Watcher::~Watcher() {
  const std::lock_guard lock(all_.mutex_);
  const auto place = std::ranges::find(all_.list_, this);
  if (place == all_.list_.end()) return;
  all_.list_.erase(place);
  all_.summarize();
}

bool Watcher::add(std::string_view start, std::string_view rest) {
  const std::size_t before = lines_.size();
  // Once one line is skipped, all are until take() has made room, so that a gap is reported once.
  if (skipped_ > 0 || before + start.size() + rest.size() > buffer_size) {
    ++skipped_;
    return false;
  }
  lines_.append(start).append(rest);
  if (before <= wakes_at_ && lines_.size() > wakes_at_) waker_.wake();
  return true;
}

bool Watcher::take(protocol::Buffer& out, std::size_t most) {
  out.reserve(most);  // So that nothing allocates under the lock.
  const std::lock_guard lock(all_.mutex_);
  const std::string_view front = std::string_view(lines_).substr(0, most);
  const std::size_t size = front.rfind('\n') + 1;  // It is 0 if there is no line.
  out.append(front.substr(0, size));
  lines_.erase(0, size);
  if (skipped_ > 0) {
    const WatchLine note = WatchLine::skipped(skipped_);
    if (lines_.size() + note.view().size() <= buffer_size) {
      lines_.append(note.view());
      skipped_ = 0;
    }
  }
  if (!lines_.empty()) waker_.wake();
  wakes_at_ = size > 0 ? buffer_size / 8 : 0;
  return size > 0;
}

std::string Watcher::backlog() const {
  const std::lock_guard lock(all_.mutex_);
  return skipped_ == 0 ? lines_ : lines_ + std::string(WatchLine::skipped(skipped_).view());
}

std::unique_ptr<Watcher> Watchers::add(const WatchFilter& filter, Waker& waker) {
  std::unique_ptr<Watcher> watcher(new Watcher(*this, filter, waker));
  const std::lock_guard lock(mutex_);  // It ends first, as a Watcher that is turned away takes it too.
  if (list_.size() == limit) return nullptr;
  list_.push_back(watcher.get());
  summarize();
  return watcher;
}

Watchers::Summary Watchers::summary() {
  const std::lock_guard lock(mutex_);
  return {.filter = summary_, .edition = edition_.load()};
}

// The summary has the kinds of all the watchers, and the prefix that those who watch items have in common.
void Watchers::summarize() {
  using protocol::watch::about_items;
  summary_ = {};
  for (const Watcher* watcher : list_) {
    const WatchFilter& filter = watcher->filter_;
    if (filter.wants(about_items)) {
      WatchFilter::Prefix& common = summary_.prefix;
      if (!summary_.wants(about_items)) common = filter.prefix;
      common.erase(std::ranges::mismatch(common, filter.prefix).in1, common.end());
    }
    summary_.kinds |= filter.kinds;
  }
  edition_.fetch_add(1);
  statistics_.watchers.store(list_.size());
  any_watch_items_.store(summary_.wants(about_items));

  constexpr auto role = storage::ChangeStream::Role::watch;
  storage::Store& store = statistics_.store();
  if (!summary_.wants(about_items)) return store.changes().stop_observing(role);
  for (std::uint32_t space = 0; space < store.namespaces().size(); ++space) store.changes().observe(role, space);
}

void Watchers::publish(protocol::WatchKinds kind, std::string_view key, const WatchLine& rest,
                       Counters<Traffic>& traffic) {
  const auto wants_it = [&](const Watcher* watcher) { return watcher->filter_.wants(kind, key); };
  const std::lock_guard lock(mutex_);
  if (std::ranges::none_of(list_, wants_it)) return;
  traffic[Traffic::watch_line].add();
  const WatchLine start = WatchLine::start(std::chrono::system_clock::now(), ++published_);
  for (Watcher* watcher : list_) {
    if (!wants_it(watcher)) continue;
    traffic[watcher->add(start.view(), rest.view()) ? Traffic::watch_line_sent : Traffic::watch_line_skipped].add();
  }
}

}  // namespace skerry::server
