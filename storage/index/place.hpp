// Where a scan of an unordered index stands.
#pragma once

#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>
#include <tuple>

#include "storage/memory/item.hpp"

namespace skerry::storage {

// Such scans go in the order of (hash, key), which no resize changes. A cursor is the least pair not yet passed.
struct Place {
  std::uint64_t hash = 0;
  std::string_view key = {};
  Item* item = nullptr;

  bool operator<(const Place& other) const { return std::tie(hash, key) < std::tie(other.hash, other.key); }

  static Place from_cursor(std::string_view cursor) {
    Place place;
    if (cursor.size() < sizeof place.hash) return place;
    std::memcpy(&place.hash, cursor.data(), sizeof place.hash);
    place.key = cursor.substr(sizeof place.hash);
    return place;
  }
  [[nodiscard]] std::string to_cursor() const {
    return std::string(reinterpret_cast<const char*>(&hash), sizeof hash).append(key);
  }
};

}  // namespace skerry::storage
