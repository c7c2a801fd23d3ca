// The next program's side of a restart in place. At an ordinary start it has nothing to take over.
//
// Threads: the main thread's.
// Invariant: until finish(), it leaves all that it has inherited open, so that the earlier program can still have it.
#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "server/net/worker.hpp"
#include "server/os/log.hpp"
#include "server/restart/handover.hpp"
#include "server/restart/program.hpp"

namespace skerry::server {

class Takeover {
 public:
  explicit Takeover(std::span<const char* const> environment);

  // Throws std::runtime_error.
  void read_handover(Program& program);
  // Whether it is to check the settings for a restart, or carry one out.
  [[nodiscard]] bool is_part_of_restart() const { return part_ != Part::none; }
  // What such a check must print last. Empty at any other start, or if this program cannot take over.
  [[nodiscard]] std::string acceptance() const;
  // The settings of the earlier program, if this is that program again because the next could not start.
  [[nodiscard]] std::optional<config::Settings> earlier_settings() const;

  [[nodiscard]] InheritedSockets sockets() const;
  [[nodiscard]] const HandedItems* items() const { return handover_ ? &handover_->items : nullptr; }
  // Makes the changes that commands had made to the settings. It comes before the items are loaded.
  void adjust(Statistics& statistics) const;
  // The Store must be made with this seed, if there is one, and be given the tickets once it has its items.
  [[nodiscard]] std::optional<std::uint64_t> hash_seed() const;
  void restore_tickets(storage::Store& store) const;
  // Once the start has succeeded, it gives the connections to the workers.
  void finish(std::span<const Listener> listeners, std::span<const std::unique_ptr<Worker>> workers);
  // Frees the saved items, which takes too long to do before connections are accepted.
  [[nodiscard]] File take_items_file();

  // For a start that has failed. It returns only if there is no earlier program to go back to.
  void fall_back(const Program& program, Log& log) const;

 private:
  enum class Part : std::uint8_t { none, check, take_over, fall_back };

  std::span<const char* const> environment_;
  Part part_ = Part::none;
  unsigned checked_version_ = 0;
  int handover_file_ = -1;
  int earlier_program_ = -1;
  std::optional<Handover> handover_;
};

}  // namespace skerry::server
