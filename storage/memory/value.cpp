#include "storage/memory/value.hpp"

#include <algorithm>

namespace skerry::storage {

std::vector<std::string_view> Value::pieces() const {
  std::vector<std::string_view> all(paged_size() / page_size);
  for (const Page* page = pages; page != nullptr; page = page->previous) all[page->depth - 1] = {page->data, page_size};
  if (!first.empty()) all.push_back(first);
  if (!second.empty()) all.push_back(second);
  return all;
}

std::string Value::to_string() const {
  if (pages == nullptr && second.empty()) return std::string(first);
  std::string text;
  text.reserve(size());
  for (const std::string_view piece : pieces()) text += piece;
  return text;
}

void Chain::extend(Chain page) {
  page.last_->depth = last_ == nullptr ? 1 : last_->depth + 1;
  page.last_->previous = last_;
  last_ = page.detach();
}

std::size_t ValueBuilder::add(std::string_view bytes) {
  std::size_t taken = 0;
  while (taken < bytes.size()) {
    if (filled_ == 0) partial_ = Chain::adopt(budget_->take(PageUse::value, priority_));
    if (partial_.last() == nullptr) break;
    const std::size_t count = bytes.copy(partial_.last()->data + filled_, page_size - filled_, taken);
    taken += count;
    filled_ = (filled_ + count) % page_size;
    if (filled_ == 0) whole_.extend(std::exchange(partial_, {}));
  }
  return taken;
}

bool ValueBuilder::add(const Value& value) {
  Value rest = value;
  if (footprint() == 0 && value.pages != nullptr && value.pages->owner == budget_) {
    whole_ = Chain::share(std::exchange(rest.pages, nullptr));
  }
  return std::ranges::all_of(rest.pieces(), [&](std::string_view piece) { return add(piece) == piece.size(); });
}

Value ValueBuilder::value() const {
  return {.pages = whole_.last(), .first = {filled_ > 0 ? partial_.last()->data : nullptr, filled_}};
}

}  // namespace skerry::storage
