// The keys of jobs, NAME:QUEUE:STATE:ID, as docs/queues.md gives them to clients.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "client/cli/link.hpp"

namespace skerry::cli {

inline constexpr std::size_t max_new_job_key_size = 240;

struct JobKey {
  // None if that node takes the key for an ordinary one. The result points into the key.
  static std::optional<JobKey> on(const Link& link, std::string_view key);

  [[nodiscard]] bool is_taken() const { return state == "take"; }
  [[nodiscard]] std::string in_state(std::string_view other, std::string_view other_id) const;
  // A key for when the job's own is in use or too long. As the server does, it ends the ID with `~` and a number.
  [[nodiscard]] std::string with_ending(std::uint32_t number) const;

  std::string_view queue;  // NAME:QUEUE
  std::string_view state;
  std::string_view id;  // Of a taken job, the ticket.
};

struct TakenJob {
  std::string key;
  std::string todo_key;  // Where it returns to.
  std::uint64_t cas;
};

// Describes those of the keys that hold a taken job at this moment. It takes no job.
std::vector<TakenJob> taken_jobs(Link& link, std::span<const std::string> keys);

}  // namespace skerry::cli
