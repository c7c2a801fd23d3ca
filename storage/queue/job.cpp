#include "storage/queue/job.hpp"

#include <cstdlib>
#include <cstring>

namespace skerry::storage {
namespace {

constexpr std::size_t annex_id_offset = sizeof(JobAnnex::time) + sizeof(JobAnnex::takes);

}  // namespace

std::optional<JobKey> JobKey::parse(std::string_view key) {
  const std::size_t name_end = key.find(':');
  const std::size_t queue_end = key.find(':', name_end + 1);
  if (queue_end == std::string_view::npos) return std::nullopt;
  const std::string_view rest = key.substr(queue_end + 1);
  for (std::size_t state = 0; state < job_state_names.size(); ++state) {
    const std::string_view name = job_state_names[state];
    if (rest.size() > name.size() && rest.starts_with(name) && rest[name.size()] == ':') {
      return JobKey{
          .queue = key.substr(0, queue_end), .state = static_cast<JobState>(state), .id = rest.substr(name.size() + 1)};
    }
  }
  return std::nullopt;
}

KeyBuffer JobKey::in_state(JobState other, std::string_view other_id) const {
  KeyBuffer key;
  key.append(queue).append(":").append(job_state_names[static_cast<std::size_t>(other)]).append(":").append(other_id);
  return key;
}

std::optional<JobAnnex> JobAnnex::parse(std::string_view bytes) {
  if (bytes.size() < annex_id_offset || bytes.size() > sizeof(Bytes)) return std::nullopt;
  JobAnnex annex{.id = bytes.substr(annex_id_offset)};
  std::memcpy(&annex.time, bytes.data(), sizeof annex.time);
  std::memcpy(&annex.takes, &bytes[sizeof annex.time], sizeof annex.takes);
  return annex;
}

std::string_view JobAnnex::write_to(Bytes& bytes) const {
  std::memcpy(bytes.data(), &time, sizeof time);
  std::memcpy(&bytes[sizeof time], &takes, sizeof takes);
  return {bytes.data(), annex_id_offset + id.copy(&bytes[annex_id_offset], max_key_size)};
}

JobAnnex JobAnnex::shifted(std::int64_t seconds) const {
  // A file may hold any number, and no sum or difference of two times may overflow.
  constexpr Milliseconds furthest = INT64_MAX / 4;
  JobAnnex annex = *this;
  if (time == paused) return annex;
  annex.time = std::clamp(time, -furthest, furthest);
  if (std::abs(annex.time) != furthest) annex.time += seconds * 1000;
  return annex;
}

}  // namespace skerry::storage
