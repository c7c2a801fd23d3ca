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

std::span<std::span<char>> ValueBuilder::reserve(std::size_t size, Places& places) {
  std::size_t count = 0;
  for (; size > 0 && count < places.size(); ++count) {
    Chain& page = count == 0 ? partial_ : ahead_[count - 1];
    if (page.last() == nullptr) page = Chain::adopt(budget_->take(PageUse::value, priority_));
    if (page.last() == nullptr) break;
    const std::size_t start = count == 0 ? filled_ : 0;
    places[count] = {page.last()->data + start, std::min(page_size - start, size)};
    size -= places[count].size();
  }
  return std::span(places).first(count);
}

void ValueBuilder::commit(std::size_t count) {
  filled_ += count;
  for (auto* next = ahead_.begin(); filled_ >= page_size; filled_ -= page_size) {
    whole_.extend(std::exchange(partial_, next == ahead_.end() ? Chain() : std::move(*next++)));
  }
  if (filled_ == 0) partial_ = {};
  ahead_ = {};
}

std::size_t ValueBuilder::add(std::string_view bytes) {
  Places places;
  for (std::size_t taken = 0;;) {
    const std::size_t before = taken;
    for (const std::span<char> place : reserve(bytes.size() - taken, places)) {
      taken += bytes.copy(place.data(), place.size(), taken);
    }
    commit(taken - before);
    if (taken == before || taken == bytes.size()) return taken;
  }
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
