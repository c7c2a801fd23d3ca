// A thread that calls keep_house() for a Store, from when this is made until it is destroyed.
#pragma once

#include <thread>

#include "storage/engine/accessor.hpp"

namespace skerry::storage {

class Housekeeper {
 public:
  // No other thread may use the Accessor meanwhile.
  explicit Housekeeper(Accessor& accessor);

 private:
  std::jthread thread_;
};

}  // namespace skerry::storage
