#include "storage/queue/waiters.hpp"

#include <algorithm>
#include <utility>

namespace skerry::storage {

Waiters::Waiters(Keyspace& keyspace, sync::Epochs& epochs) : keyspace_(keyspace), epochs_(epochs) {
  keyspace.changes().appoint(ChangeStream::Role::waiters, *this);
}

void Waiters::commit(const Mutation& mutation) {
  const bool adds_key = mutation.target != nullptr && mutation.target->item == nullptr;
  if (!adds_key || count_.load() == 0) return;
  const std::string_view key = mutation.target->key.text;
  const std::lock_guard lock(mutex_);
  for (const auto& [size, count] : sizes_) {
    if (size > key.size()) return;
    if (const auto line = lines_.find(key.substr(0, size)); line != lines_.end()) wake_first(line->second);
  }
}

void Waiters::wake_first(const Line& line) {
  const auto first = std::ranges::find_if(line, [](const Waiter* waiter) { return !waiter->woken_; });
  if (first == line.end()) return;
  (*first)->woken_ = true;
  (*first)->wake_();
}

std::vector<std::pair<std::string, std::size_t>> Waiters::counts() const {
  std::vector<std::pair<std::string, std::size_t>> counts;
  const std::lock_guard lock(mutex_);
  counts.reserve(lines_.size());
  for (const auto& [prefix, line] : lines_) counts.emplace_back(prefix, line.size());
  return counts;
}

Waiter::Waiter(Waiters& waiters, std::string_view prefix, std::function<void()> wake)
    : waiters_(waiters), wake_(std::move(wake)) {
  const std::uint32_t space = waiters.keyspace_.locate(prefix).space;
  waiters.keyspace_.changes().observe(ChangeStream::Role::waiters, space);
  const sync::Stamp now = waiters.epochs_.stamp();
  Waiters::Line place{this};

  const std::lock_guard lock(waiters.mutex_);
  observed_since_ = waiters.observed_.try_emplace(space, now).first->second;
  std::size_t& of_this_size = waiters.sizes_[prefix.size()];
  const auto [line, is_new] = waiters.lines_.try_emplace(std::string(prefix));
  if (is_new) ++of_this_size;
  line_ = line;
  place_ = place.begin();
  line->second.splice(line->second.end(), place);
  waiters.count_.fetch_add(1);
}

Waiter::~Waiter() {
  const std::lock_guard lock(waiters_.mutex_);
  waiters_.count_.fetch_sub(1);
  Waiters::Line& line = line_->second;
  line.erase(place_);
  if (woken_ || !served_) Waiters::wake_first(line);
  if (!line.empty()) return;
  const auto of_this_size = waiters_.sizes_.find(line_->first.size());
  if (--of_this_size->second == 0) waiters_.sizes_.erase(of_this_size);
  waiters_.lines_.erase(line_);
}

// A thread that was pinned before the namespace came to be observed may store a key without announcing it.
bool Waiter::prepare() {
  const bool hears_all = waiters_.epochs_.outlive(observed_since_);
  const std::lock_guard lock(waiters_.mutex_);
  woken_ = false;
  return hears_all;
}

}  // namespace skerry::storage
