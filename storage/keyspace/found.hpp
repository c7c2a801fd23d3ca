// What a look-up saw.
#pragma once

#include "storage/keyspace/space.hpp"

namespace skerry::storage {

struct Found {
  Space& space;
  const Key& key;
  Position position;
  Item* item;  // Null if there is none, or it has expired.
  Time expiry;

  // False if a touch has come since.
  [[nodiscard]] bool freeze_expiry() const { return item == nullptr || item->freeze_expiry() == expiry; }
};

}  // namespace skerry::storage
