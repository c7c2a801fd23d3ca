// The commands that move an item without being a `move`: a read that takes a job, a claim, and a store under
// --move-prefix.

#include <algorithm>

#include "server/commands/dispatcher.hpp"

namespace skerry::server {
namespace {

static_assert(protocol::max_wait == storage::max_wait);

std::string ordered_index_names() {
  std::string names;
  for (const auto& kind : storage::index_kinds) {
    if (kind.ordered) names.append(names.empty() ? "" : " ").append(kind.name);
  }
  return names;
}

// One that the text protocol could carry. A value that a client has serialised has control codes or white space.
bool is_plain_key(std::string_view text) {
  return storage::is_valid_key(text) &&
         std::ranges::none_of(text, [](unsigned char byte) { return byte <= ' ' || byte == 0x7f; });
}

bool may_wait(const protocol::Request& request) { return !request.options.quiet && !request.options.never_waits; }

}  // namespace

// The binary protocol's times have no sign, so a client's -1 arrives as a Unix time in 2106. As a lease or a delay,
// that would put the job out of reach for good.
std::optional<std::int64_t> Dispatcher::exptime_in_queue(const storage::Key& key, std::optional<std::int64_t> exptime) {
  constexpr std::int64_t wrap = std::int64_t{1} << 32;
  if (!exptime || *exptime < 0 || storage::Clock::is_absolute(wrap - *exptime)) return exptime;
  const std::optional<storage::JobKey> job = storage::JobKey::parse(key.text);
  return job && has_deadline(job->state) ? *exptime - wrap : *exptime;
}

Dispatcher::Step Dispatcher::read_in_queue(const protocol::Request& request, const storage::Key& key, Output& output) {
  const std::optional<storage::JobKey> job = storage::JobKey::parse(key.text);
  storage::Fetch fetch = request.command == protocol::Command::get ? storage::Fetch() : fetch_of(request, key);
  // It would seem to have extended the lease.
  if (job && job->state == storage::JobState::about && fetch.touch && !request.options.with_value)
    return miss(request, output);
  fetch.takes = job && job->state == storage::JobState::take && request.options.with_value;
  fetch.counts_miss = !fetch.takes || !may_wait(request) || queue_of(key).wait.count() == 0;
  const storage::Result result = store_.fetch(key, fetch);
  if (result.outcome == storage::Outcome::absent && !fetch.counts_miss) return Step::waits;
  if (fetch.takes && result.created) ++items_taken_;
  return answer(request, result, output);
}

Dispatcher::Step Dispatcher::claim(const protocol::Request& request, Output& output) {
  const protocol::Arguments& arguments = request.arguments;
  const storage::Result result =
      store_.claim(request.key, arguments.target, expiry_of(arguments.exptime), is_absolute(arguments.exptime));
  if (result.outcome == storage::Outcome::absent && arguments.number != 0 && may_wait(request)) return Step::waits;
  if (result.outcome == storage::Outcome::unordered) {
    return answer(request, error_reply(protocol::Error::unordered_source, ordered_index_names()), output);
  }
  if (result.outcome == storage::Outcome::too_large) {
    return answer(request, error_reply(protocol::Error::bad_claimed_key), output);
  }
  if (result.outcome == storage::Outcome::done) ++items_taken_;
  return answer(request, result, output);
}

storage::QueueOptions Dispatcher::queue_of(const storage::Key& key) const {
  return shared_store_.namespaces()[key.space].queue->load();
}

Dispatcher::Awaited Dispatcher::awaited_by(const protocol::Request& request, const storage::Key& key) const {
  if (request.command == protocol::Command::claim) {
    return {.prefix = std::string(request.key), .longest = std::chrono::milliseconds(request.arguments.number)};
  }
  const storage::KeyBuffer prefix = storage::JobKey::parse(key.text).value().in_state(storage::JobState::todo);
  return {.prefix = std::string(prefix.view()), .ticket = key.text, .longest = queue_of(key).wait};
}

Dispatcher::Step Dispatcher::miss(const protocol::Request& request, Output& output) {
  const Reporter::Scope scope(reporter_, request, socket_);
  return answer(request, protocol::Reply{.status = protocol::Status::absent}, output);
}

Dispatcher::Step Dispatcher::move_by_store(const protocol::Request& request, const storage::Value& value,
                                           Output& output) {
  const protocol::Arguments& arguments = request.arguments;
  const std::string_view source = request.key.substr(move_prefix_.size());
  const bool replaces = arguments.mode == protocol::Mode::set;
  const bool is_plain_store = (replaces || arguments.mode == protocol::Mode::add) && !arguments.expected_cas;
  if (!is_plain_store || source.empty() || value.size() != value.first.size() || !is_plain_key(value.first)) {
    return turn_down(request, error_reply(protocol::Error::bad_move_by_store), output);
  }
  const storage::Key target = store_.locate(value.first);
  const std::optional<std::int64_t> exptime = arguments.exptime == 0 ? std::nullopt : exptime_of(request, target);
  const storage::Result result =
      store_.move(store_.locate(source), target,
                  {.replace = replaces, .expiry = expiry_of(exptime), .absolute = is_absolute(exptime)});
  if (result.outcome == storage::Outcome::absent || result.outcome == storage::Outcome::present) {
    return answer(request, protocol::Reply{.status = protocol::Status::not_stored}, output);
  }
  return answer(request, result, output);
}

}  // namespace skerry::server
