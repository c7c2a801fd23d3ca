// Making a client's calls, and what came of them.
#pragma once

#include <functional>

#include "client/client.hpp"

namespace skerry::client {

inline constexpr std::chrono::seconds patience{60};  // Only a failing test waits this long.

inline std::optional<Failure> failure_of(const std::function<void()>& call) {
  try {
    call();
    return std::nullopt;
  } catch (const Error& error) {
    return error.failure();
  }
}

inline std::string value_of(const std::optional<Item>& item) { return item ? item->value : "(none)"; }

}  // namespace skerry::client
