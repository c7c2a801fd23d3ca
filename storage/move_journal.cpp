#include "storage/move_journal.hpp"

#include <algorithm>

#include "storage/options.hpp"

namespace skerry::storage {

void MoveJournal::note(std::string_view from, std::string_view to) {
  const std::lock_guard lock(mutex_);
  for (const std::string_view key : {from, to}) noted_.append(1, static_cast<char>(key.size())).append(key);
  if (noted_.size() >= limit) full_.store(true);
}

void MoveJournal::open() {
  // One move passes the limit, and each thread may by then have been let in for another.
  for (std::string* keys : {&noted_, &taken_}) keys->reserve(limit + (1 + threads_) * 2 * (1 + max_key_size));
  impose(Rule::note);
}

void MoveJournal::close() {
  impose(Rule::free);
  full_.store(false);
  std::string().swap(noted_);
  std::string().swap(taken_);
}

void MoveJournal::impose(Rule rule) {
  rule_.store(rule);
  for (const sync::Stamp stamp = epochs_.stamp(); !epochs_.outlive(stamp);) sync::relax();
}

std::vector<std::string_view> MoveJournal::take() {
  taken_.clear();
  {
    const std::lock_guard lock(mutex_);
    noted_.swap(taken_);
    if (taken_.size() >= limit) full_.store(false);
  }
  std::vector<std::string_view> keys;
  for (std::string_view rest = taken_; !rest.empty(); rest.remove_prefix(1 + keys.back().size())) {
    keys.push_back(rest.substr(1, static_cast<unsigned char>(rest.front())));
  }
  std::ranges::sort(keys);
  keys.erase(std::ranges::unique(keys).begin(), keys.end());
  return keys;
}

}  // namespace skerry::storage
