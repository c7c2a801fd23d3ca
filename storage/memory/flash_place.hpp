// Where a value lies on flash.
//
//   [ serial: 47 | region: 16 | 1 ]  [ offset: 32 | size: 32 ]
//
// A region gets a new, random serial each time that it is filled. So a place never leads to a later value.
#pragma once

#include <cstdint>

namespace skerry::storage {

class FlashPlace {
 public:
  static constexpr std::uint64_t serials = std::uint64_t{1} << 47;

  FlashPlace() = default;
  FlashPlace(std::uint64_t serial, std::uint16_t region, std::uint32_t offset, std::uint32_t size)
      : first_(serial << 17 | std::uint64_t{region} << 1 | 1), second_(std::uint64_t{offset} << 32 | size) {}

  // False if it is no place. A pointer in the first word reads as that too, which is how an Item tells them apart.
  explicit operator bool() const { return (first_ & 1) != 0; }
  bool operator==(const FlashPlace&) const = default;

  [[nodiscard]] std::uint64_t serial() const { return first_ >> 17; }
  [[nodiscard]] std::uint16_t region() const { return static_cast<std::uint16_t>(first_ >> 1); }
  [[nodiscard]] std::uint32_t offset() const { return static_cast<std::uint32_t>(second_ >> 32); }
  [[nodiscard]] std::uint32_t size() const { return static_cast<std::uint32_t>(second_); }  // Of the value.

 private:
  std::uint64_t first_ = 0;
  std::uint64_t second_ = 0;
};

static_assert(sizeof(FlashPlace) == 16);

}  // namespace skerry::storage
