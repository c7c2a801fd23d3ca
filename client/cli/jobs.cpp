#include "client/cli/jobs.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace skerry::cli {

std::optional<JobKey> JobKey::on(const Link& link, std::string_view key) {
  const std::size_t queue_end = key.find(':', key.find(':') + 1);
  if (queue_end == std::string_view::npos || link.kind_of(key) != NamespaceKind::queue) return std::nullopt;
  const std::string_view rest = key.substr(queue_end + 1);
  const std::string_view state = rest.substr(0, rest.find(':'));
  if (state == rest || (state != "todo" && state != "later" && state != "take" && state != "dead")) return std::nullopt;
  return JobKey{.queue = key.substr(0, queue_end), .state = state, .id = rest.substr(state.size() + 1)};
}

std::string JobKey::in_state(std::string_view other, std::string_view other_id) const {
  return fmt::format("{}:{}:{}", queue, other, other_id);
}

std::string JobKey::with_ending(std::uint32_t number) const {
  const std::string ending = fmt::format("~{}", number);
  const std::size_t last = id.find_last_not_of("0123456789");
  const bool has_ending = last != std::string_view::npos && last + 1 < id.size() && id[last] == '~';
  const std::size_t room = max_new_job_key_size - std::min(max_new_job_key_size, in_state(state, ending).size());
  return in_state(state, id.substr(0, std::min(room, has_ending ? last : id.size()))) + ending;
}

std::vector<TakenJob> taken_jobs(Link& link, std::span<const std::string> keys) {
  std::vector<std::pair<std::string_view, JobKey>> tickets;
  std::vector<std::string> requests;
  for (const std::string& key : keys) {
    const std::optional<JobKey> job = JobKey::on(link, key);
    if (!job || !job->is_taken() || !fits_meta_command(key)) continue;
    tickets.emplace_back(key, *job);
    // `about` is a byte longer than `take`, so the longest ticket has no such key. Its job goes by the ticket instead.
    const std::string about = job->in_state("about", job->id);
    requests.push_back(fits_meta_command(about) ? meta_request("mg", about, "c v u") : meta_request("mg", key, "c u"));
  }
  std::vector<TakenJob> jobs;
  const std::vector<MetaReply> replies = link.ask(requests);
  for (std::size_t i = 0; i < replies.size(); ++i) {
    const MetaReply& about = replies[i];
    if (about.is_error()) throw client::Error(client::Failure::refused, link.node().server + ": " + about.line);
    if (!about.is_ok()) continue;
    const auto& [key, job] = tickets[i];
    const std::string id = about.value.empty() ? std::string(job.id) : about.value.substr(0, about.value.rfind(' '));
    jobs.push_back({.key = std::string(key), .todo_key = job.in_state("todo", id), .cas = about.cas});
  }
  return jobs;
}

}  // namespace skerry::cli
