// What makes an item a job: a key of the form NAME:QUEUE:STATE:ID, and an annex that holds the rest of its state.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "storage/clock.hpp"
#include "storage/options.hpp"

namespace skerry::storage {

// No item is stored under `about`. Reading it describes the job that the `take` key with the same ticket holds.
enum class JobState : std::uint8_t { todo, later, take, dead, about };
inline constexpr std::array<std::string_view, 5> job_state_names{"todo", "later", "take", "dead", "about"};

// It leaves room for the ending that a returning job gets if its key is in use.
inline constexpr std::size_t max_new_job_key_size = 240;

// Room for one key, put together from parts. What does not fit is cut off.
class KeyBuffer {
 public:
  KeyBuffer& append(std::string_view part) {
    size_ += part.copy(text_.data() + size_, text_.size() - size_);
    return *this;
  }
  void truncate(std::size_t size) { size_ = std::min(size_, size); }
  [[nodiscard]] std::string_view view() const { return {text_.data(), size_}; }

 private:
  std::array<char, max_key_size> text_;  // NOLINT(cppcoreguidelines-pro-type-member-init): filled up to `size_`
  std::size_t size_ = 0;
};

struct JobKey {
  // For a key in a queue namespace. None if it is an ordinary key. An empty QUEUE or ID counts like any other, so a
  // producer that leaves one out loses no job.
  static std::optional<JobKey> parse(std::string_view key);
  // The same queue's key in another state. With no ID, it is the prefix of them all.
  [[nodiscard]] KeyBuffer in_state(JobState other, std::string_view other_id = {}) const;

  std::string_view queue;  // NAME:QUEUE
  JobState state;
  std::string_view id;  // Under `take` and `about`, the ticket.
};

// The annex is these fields in order, little-endian. The journal and snapshots hold it too, with a Unix time.
struct JobAnnex {
  static constexpr Milliseconds paused = INT64_MAX;
  using Bytes = std::array<char, sizeof(Milliseconds) + sizeof(std::uint32_t) + max_key_size>;

  // None unless they are an annex.
  static std::optional<JobAnnex> parse(std::string_view bytes);
  std::string_view write_to(Bytes& bytes) const;
  // For a job whose clock is so many seconds ahead.
  [[nodiscard]] JobAnnex shifted(std::int64_t seconds) const;

  Milliseconds time = 0;  // Under `later` and `take`, its deadline. Otherwise when it came to be there.
  std::uint32_t takes = 0;
  std::string_view id = {};  // Under `take`, the ID that it returns to.
};

constexpr bool has_deadline(JobState state) { return state == JobState::later || state == JobState::take; }

}  // namespace skerry::storage
