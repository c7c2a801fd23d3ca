// The commands that work through the keys with a prefix.

#include <algorithm>

#include "storage/engine/accessor.hpp"

namespace skerry::storage {
namespace {

constexpr std::size_t items_per_slice = 256;

void go_to_next_space(Range& range) {
  const auto next = std::ranges::upper_bound(range.others, range.space);
  if (next == range.others.end()) {
    range.cursor.reset();
  } else {
    range.space = *next;
    range.cursor.emplace();
  }
}

}  // namespace

// Over several namespaces, a bookmark starts with the number of one, in two bytes.
static_assert(max_namespaces <= UINT16_MAX);

std::optional<std::string> Range::bookmark() const {
  if (!cursor || others.empty()) return cursor;
  return std::string{static_cast<char>(space >> 8), static_cast<char>(space)} + *cursor;
}

bool Range::resume(std::string_view bookmark) {
  if (!bookmark.empty() && !others.empty()) {
    if (bookmark.size() < 2) return false;
    const std::uint32_t number = static_cast<std::uint8_t>(bookmark[0]) * 256U + static_cast<std::uint8_t>(bookmark[1]);
    if (number != space && !std::ranges::binary_search(others, number)) return false;
    space = number;
    bookmark.remove_prefix(2);
  }
  cursor = bookmark;
  return true;
}

Range Accessor::range(std::string_view prefix) const {
  const Keyspace& keyspace = mutator_.keyspace();
  Range range{.prefix = std::string(prefix)};
  if (const std::size_t colon = prefix.find(':'); colon != std::string_view::npos) {
    range.space = keyspace.number_of(prefix.substr(0, colon)).value_or(0);
    return range;
  }
  for (std::uint32_t space = 1; space < keyspace.namespaces().size(); ++space) {
    if (keyspace.namespaces()[space].options.name.starts_with(prefix)) range.others.push_back(space);
  }
  return range;
}

void Accessor::scan(Range& range, std::size_t limit, std::vector<Item*>& items) {
  items.clear();
  if (!range.cursor) return;
  const Index& index = *mutator_.keyspace().root().spaces[range.space]->index;
  range.cursor = index.scan(range.prefix, *range.cursor, std::min(limit, items_per_slice), items);
  if (!range.cursor) go_to_next_space(range);
  std::erase_if(items, [&](const Item* item) { return is_past(item->expiry(), now()); });
}

Result Accessor::remove_range(Range& range) {
  const std::uint32_t space = range.space;
  const bool is_kept = !mutator_.keyspace().namespaces()[space].options.evict;
  if (is_kept && std::ranges::binary_search(range.others, space)) {
    go_to_next_space(range);
    return {};
  }
  rely_on(locate(range.prefix));
  std::optional<std::string> start = range.cursor;
  std::vector<Item*> items;
  scan(range, items_per_slice, items);
  Result total;
  for (const Item* item : items) {
    const Key key = locate(item->key());
    sample_removal(key);
    const Result result = update(key, [&](const Found& found) {
      return found.item == nullptr ? Result{.outcome = Outcome::absent} : drop(found);
    });
    if (result.outcome == Outcome::done) ++total.number;
    if (result.outcome == Outcome::needs_room || result.outcome == Outcome::refused) {
      range.space = space;
      range.cursor = std::move(start);
      return {.outcome = result.outcome, .refusal = result.refusal, .number = total.number};
    }
  }
  return total;
}

}  // namespace skerry::storage
