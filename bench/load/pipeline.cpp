#include "bench/load/pipeline.hpp"

#include <fmt/format.h>

#include <numeric>

#include "protocol/request_encoder.hpp"

namespace skerry::bench {

using protocol::Command;
using protocol::Dialect;
using protocol::Mode;
using protocol::ReplyPart;
using protocol::Request;
using Kind = ReplyPart::Kind;

Pipeline::Pipeline(const Options& options, const Workload& workload, const client::Pool& pool, Script& script,
                   Tally& tally)
    : options_(options),
      workload_(workload),
      pool_(pool),
      script_(script),
      tally_(tally),
      pending_(options.pipeline),
      keys_(std::size_t{options.pipeline} * options.multiget),
      found_(keys_.size()),
      free_slots_(options.pipeline),
      // One place more, since a get's fills join the lane just before the get leaves it.
      lanes_(pool.size(), {.ring = std::vector<Owed>(options.pipeline + 1)}),
      list_rooms_(options.multiget),
      lists_(pool.size()) {
  std::iota(free_slots_.begin(), free_slots_.end(), 0U);
}

std::span<std::uint64_t> Pipeline::keys_of(std::size_t slot) {
  return std::span(keys_).subspan(slot * options_.multiget, options_.multiget);
}

void Pipeline::ask(Clock::time_point due, std::span<protocol::Buffer> outputs) {
  slot_ = free_slots_.back();
  free_slots_.pop_back();
  const Step step = script_.next();
  current() = {.due = due, .operation = step.operation, .size = step.size, .ttl = step.ttl};
  const auto keys = keys_of(slot_);
  keys[0] = step.key;
  // A set counts as stored even if its reply never comes. The other stores may leave a stranger's item in place.
  if (step.operation == Operation::set) workload_.stored().add(step.key);
  if (step.operation == Operation::get && keys.size() > 1) {
    for (std::uint64_t& key : keys.subspan(1)) key = script_.next_key();
    ask_for_many(keys, outputs);
  } else {
    ask_for_one(step, outputs);
  }
}

void Pipeline::expect_reply(std::size_t node, std::uint32_t fills) {
  Lane& lane = lanes_[node];
  std::size_t place = lane.oldest + lane.count++;
  if (place >= lane.ring.size()) place -= lane.ring.size();
  lane.ring[place] = {slot_, fills};
  ++current().replies_owed;
}

void Pipeline::ask_for_many(std::span<const std::uint64_t> keys, std::span<protocol::Buffer> outputs) {
  for (std::size_t i = 0; i < keys.size(); ++i) {
    const std::string_view key = workload_.key(keys[i], list_rooms_[i]);
    lists_[pool_.node_for(key)].push_back(key);
    found_[slot_ * keys.size() + i] = false;
  }
  for (std::size_t node = 0; node < lists_.size(); ++node) {
    if (lists_[node].empty()) continue;
    ask_for_list(lists_[node], outputs[node]);
    expect_reply(node);
    lists_[node].clear();
  }
}

// As clients do it: one line in the text protocol, and elsewhere quiet gets and a noop.
void Pipeline::ask_for_list(std::span<const std::string_view> keys, protocol::Buffer& out) const {
  if (options_.dialect == Dialect::text) {
    insist(protocol::encode_key_list(keys, false, std::nullopt, out));
    return;
  }
  Request request{Command::get, {}, {.dialect = options_.dialect, .quiet = true, .with_key = true, .text = read_flags}};
  for (const std::string_view key : keys) {
    request.key = key;
    insist(protocol::encode_request(request, out));
  }
  insist(protocol::encode_request({Command::noop, {}, {.dialect = options_.dialect}}, out));
}

void Pipeline::make_store(Request& request, Mode mode, std::uint32_t size, std::uint32_t ttl) const {
  request.command = Command::store;
  request.arguments.mode = mode;
  request.arguments.value = workload_.value(request.key, size);
  request.arguments.flags = own_flags;
  if (ttl > 0) request.arguments.exptime = ttl;
}

// It draws nothing from the Script, so that servers that miss different keys still get the same reads.
void Pipeline::fill_misses(std::size_t node, protocol::Buffer& output) {
  const auto keys = keys_of(slot_);
  std::uint32_t fills = 0;
  for (std::size_t i = 0; i < keys.size(); ++i) {
    if (keys.size() > 1 && found_[slot_ * keys.size() + i]) continue;
    Request request{Command::store, workload_.key(keys[i], room_), {.dialect = options_.dialect}};
    if (pool_.node_for(request.key) != node) continue;
    const std::uint32_t size = i == 0 ? current().size : options_.value_size.pick(scramble(~keys[i]));
    make_store(request, Mode::set, size, current().ttl);
    workload_.stored().add(keys[i]);
    insist(protocol::encode_request(request, output));
    ++fills;
  }
  if (fills > 0) expect_reply(node, fills);
}

void Pipeline::ask_for_one(const Step& step, std::span<protocol::Buffer> outputs) {
  Request request{Command::get, workload_.key(step.key, room_), {.dialect = options_.dialect}};
  protocol::Arguments& arguments = request.arguments;
  const auto store = [&](Mode mode) { make_store(request, mode, step.size, step.ttl); };
  switch (step.operation) {
    case Operation::get: request.options.text = read_flags; break;
    case Operation::set: store(Mode::set); break;
    case Operation::add: store(Mode::add); break;
    case Operation::replace: store(Mode::replace); break;
    case Operation::remove: request.command = Command::remove; break;
    case Operation::touch:
      request.command = Command::fetch;
      arguments.exptime = step.ttl;
      break;
    case Operation::move:
      // Either way at random, so that neither side drains.
      request.command = Command::move;
      arguments.target = workload_.key(step.key, list_rooms_[0], Side::away);
      if (script_.random_bits() % 2 == 0) std::swap(request.key, arguments.target);
      break;
    case Operation::claim: {
      // A claim whose new key is taken blocks the whole queue. So each has a prefix of its own, and soon expires.
      char* const room = list_rooms_[0].data();
      const char* end = fmt::format_to(room, "{}{}{:0{}x}#", options_.prefix, static_cast<char>(Side::claimed),
                                       script_.random_bits(), claim_tag_size);
      request.command = Command::claim;
      request.key = request.key.substr(0, options_.prefix.size() + 2);
      arguments.target = {room, end};
      arguments.exptime = 1;
    }
  }
  const std::size_t node = pool_.node_for(request.key);
  insist(protocol::encode_request(request, outputs[node]));
  expect_reply(node);
}

std::size_t Pipeline::listen(std::size_t node, std::string_view input, Clock::time_point now,
                             protocol::Buffer& output) {
  Lane& lane = lanes_[node];
  return for_each_part(options_.dialect, input, [&](const ReplyPart& part) {
    if (lane.count == 0) unexpected(part);
    Owed& owed = lane.ring[lane.oldest];
    slot_ = owed.slot;
    if (owed.fills > 0) {
      if (check_fill(part, owed)) end_reply(lane, now);
    } else if (check(part, node)) {
      if (needs_fills()) fill_misses(node, output);
      end_reply(lane, now);
    }
  });
}

bool Pipeline::check(const ReplyPart& part, std::size_t node) {
  const Operation operation = current().operation;
  if (part.kind == Kind::error) {
    fail("", excerpt(part.text));
    const bool noop_follows = operation == Operation::get && options_.multiget > 1 && options_.dialect != Dialect::text;
    return !noop_follows;
  }
  if (operation == Operation::get) return check_read(part, node);
  if (operation == Operation::claim) return check_claim(part);
  if (part.kind != Kind::status) unexpected(part);
  current().declined = part.status != protocol::Status::ok;
  if (!current().declined && (is_store(operation) || operation == Operation::move)) {
    workload_.stored().add(keys_of(slot_)[0]);
  }
  if (current().declined && operation == Operation::set) fail("a set was refused: ", excerpt(part.text));
  return true;
}

bool Pipeline::check_read(const ReplyPart& part, std::size_t node) {
  const bool is_list = options_.dialect == Dialect::text || options_.multiget > 1;
  if (part.kind == Kind::value) {
    if (++current().hits > options_.multiget) unexpected(part);
    check_value(is_list ? match_key(part.key, node) : workload_.key(keys_of(slot_)[0], room_), part);
    return !is_list;
  }
  if (is_list ? part.kind != Kind::end : part.status != protocol::Status::absent) unexpected(part);
  return true;
}

bool Pipeline::check_claim(const ReplyPart& part) {
  if (part.kind == Kind::value) {
    if (++current().hits > 1) unexpected(part);
    check_value(part.key, part);
    return false;
  }
  if (part.kind != Kind::end && part.status != protocol::Status::cas_mismatch) unexpected(part);
  current().declined = current().hits == 0;
  return true;
}

bool Pipeline::check_fill(const ReplyPart& part, Owed& owed) {
  if (part.kind != Kind::status && part.kind != Kind::error) unexpected(part);
  if (part.kind == Kind::status && part.status == protocol::Status::ok) {
    ++current().fills;
  } else {
    current().fill_failed = true;
    tally_.count_error("the set after a miss was refused: ", excerpt(part.text));
  }
  return --owed.fills == 0;
}

// Empty if it was not asked for. Servers answer in order, so the search starts after the last match; proxies may not.
std::string_view Pipeline::match_key(std::string_view found, std::size_t node) {
  if (pool_.node_for(found) != node) return {};
  std::size_t& next_key = lanes_[node].next_key;
  const auto keys = keys_of(slot_);
  for (std::size_t tries = 0; tries < keys.size(); ++tries) {
    if (next_key == keys.size()) next_key = 0;
    const std::size_t place = next_key++;
    if (workload_.key(keys[place], room_) != found) continue;
    found_[slot_ * keys.size() + place] = true;
    return found;
  }
  return {};
}

void Pipeline::check_value(std::string_view key, const ReplyPart& part) {
  if (key.empty()) {
    ++tally_.wrong_values;
    fail("a value for a key that was not asked for: ", excerpt(part.key));
  } else if (part.flags != own_flags) {
    ++current().unchecked;
  } else if (!workload_.is_intact(key, part.value)) {
    ++tally_.wrong_values;
    fail("a wrong value for ", key);
  }
}

bool Pipeline::needs_fills() {
  const Pending& request = current();
  return options_.look_aside && request.operation == Operation::get && !request.failed &&
         request.hits < options_.multiget;
}

void Pipeline::fail(std::string_view problem, std::string_view detail) {
  current().failed = true;
  tally_.count_error(problem, detail);
}

void Pipeline::end_reply(Lane& lane, Clock::time_point now) {
  if (++lane.oldest == lane.ring.size()) lane.oldest = 0;
  --lane.count;
  lane.next_key = 0;
  Pending& request = current();
  if (--request.replies_owed > 0) return;
  free_slots_.push_back(slot_);
  if (request.failed) return;  // A quick refusal must not flatter the latency either.

  // A get whose fill was refused still counts, or its miss would be left out of the hit ratio.
  if (!request.fill_failed) tally_.latency.record(now - request.due);
  tally_.fills += request.fills;
  tally_.done.of(Operation::set) += request.fills;
  tally_.unchecked += request.unchecked;
  if (request.operation == Operation::get) {
    tally_.done.of(request.operation) += options_.multiget;
    tally_.hits += request.hits;
    tally_.misses += options_.multiget - request.hits;
  } else {
    ++tally_.done.of(request.operation);
    if (request.declined) ++tally_.declined;
  }
}

}  // namespace skerry::bench
