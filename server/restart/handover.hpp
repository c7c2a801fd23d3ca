// What passes from one program to the next in a restart in place. docs/internals/restart.md describes the format.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "server/net/connection_scheduler.hpp"
#include "server/net/listeners.hpp"
#include "server/persistence/handed_items.hpp"

namespace skerry::server {

struct Handover {
  static constexpr unsigned version = 1;

  // A setting that a command can change while the server runs. That change stands until the setting itself changes.
  struct Adjustable {
    [[nodiscard]] std::size_t given(std::size_t setting) const { return setting == last_read ? in_force : setting; }

    std::size_t last_read = 0;
    std::size_t in_force = 0;
  };

  // Both throw std::runtime_error.
  static Handover decode(std::string_view bytes);
  [[nodiscard]] std::string encode() const;

  std::string program_path = {};
  std::string settings = {};  // As --check-config prints them, for the earlier program to go on with if it must.
  Adjustable memory = {};
  Adjustable verbosity = {};
  HandedItems items = {};
  // By namespace. They are hashes, so if there are any, the next program must use the same seed.
  std::map<std::string, storage::UsedTickets::Saved> used_tickets = {};
  std::uint64_t hash_seed = 0;
  InheritedSockets listeners = {};
  std::vector<SavedConnection> connections = {};
  std::chrono::steady_clock::time_point paused_at = {};
};

// The last line that --check-config prints for a restart, if the program reads that version of the format.
std::string acceptance_of(unsigned version);

}  // namespace skerry::server
