#include "bench/load/conversation.hpp"

#include <fmt/format.h>

#include "protocol/request_encoder.hpp"

namespace skerry::bench {
namespace {

using protocol::Command;
using protocol::Dialect;
using protocol::Mode;
using protocol::ReplyPart;
using protocol::Request;
using Kind = ReplyPart::Kind;

constexpr std::string_view read_flags = "f";  // For meta, which leaves out an item's flags unless asked.

void insist(bool encoded) {
  if (!encoded) throw Mistake("the protocol cannot carry one of the keys");
}

std::string_view excerpt(std::string_view text) { return text.substr(0, std::min<std::size_t>(text.find('\r'), 200)); }

[[noreturn]] void unexpected(const ReplyPart& part) {
  throw Failure(fmt::format("it sent a reply that fits no request: {}", excerpt(part.text)));
}

}  // namespace

Conversation::Conversation(const Options& options, const Workload& workload, Script& script, Tally& tally)
    : options_(options),
      workload_(workload),
      script_(script),
      tally_(tally),
      pending_(options.pipeline),
      keys_(std::size_t{options.pipeline} * options.multiget),
      list_rooms_(options.multiget),
      list_(options.multiget) {}

std::span<std::uint64_t> Conversation::keys_of(std::size_t slot) {
  return std::span(keys_).subspan(slot * options_.multiget, options_.multiget);
}

void Conversation::ask(Clock::time_point due, protocol::Buffer& out) {
  std::size_t slot = oldest_ + in_flight_++;
  if (slot >= pending_.size()) slot -= pending_.size();
  const Step step = script_.next();
  pending_[slot] = {due, step.operation};
  const auto keys = keys_of(slot);
  keys[0] = step.key;
  if (step.operation == Operation::get && keys.size() > 1) {
    for (std::uint64_t& key : keys.subspan(1)) key = script_.next_key();
    ask_for_many(keys, out);
  } else {
    ask_for_one(step, out);
  }
}

// As clients do it: one line in the text protocol, and elsewhere quiet gets and a noop.
void Conversation::ask_for_many(std::span<const std::uint64_t> keys, protocol::Buffer& out) {
  for (std::size_t i = 0; i < keys.size(); ++i) list_[i] = workload_.key(keys[i], list_rooms_[i]);
  if (options_.dialect == Dialect::text) {
    insist(protocol::encode_key_list(list_, false, std::nullopt, out));
    return;
  }
  Request request{Command::get, {}, {.dialect = options_.dialect, .quiet = true, .with_key = true, .text = read_flags}};
  for (const std::string_view key : list_) {
    request.key = key;
    insist(protocol::encode_request(request, out));
  }
  insist(protocol::encode_request({Command::noop, {}, {.dialect = options_.dialect}}, out));
}

void Conversation::ask_for_one(const Step& step, protocol::Buffer& out) {
  Request request{Command::get, workload_.key(step.key, room_), {.dialect = options_.dialect}};
  protocol::Arguments& arguments = request.arguments;
  const auto store = [&](Mode mode) {
    request.command = Command::store;
    arguments.mode = mode;
    arguments.value = workload_.value(request.key, step.size);
    arguments.flags = own_flags;
    if (step.ttl > 0) arguments.exptime = step.ttl;
  };
  switch (step.operation) {
    case Operation::get: request.manner.text = read_flags; break;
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
  insist(protocol::encode_request(request, out));
}

std::size_t Conversation::listen(std::string_view input, Clock::time_point now) {
  using Outcome = protocol::ParsedReply::Outcome;
  ReplyPart part;
  for (std::size_t used = 0;;) {
    const auto [outcome, consumed] = protocol::parse_reply(options_.dialect, input.substr(used), part);
    if (outcome == Outcome::incomplete) return used;
    if (outcome == Outcome::malformed) {
      throw Failure(fmt::format("it sent what is not a reply in this protocol: {}", excerpt(input.substr(used))));
    }
    if (in_flight_ == 0) unexpected(part);
    if (judge(part)) finish(now);
    used += consumed;
  }
}

bool Conversation::judge(const ReplyPart& part) {
  const Operation operation = pending_[oldest_].operation;
  if (part.kind == Kind::error) {
    fail("", excerpt(part.text));
    const bool noop_follows = operation == Operation::get && options_.multiget > 1 && options_.dialect != Dialect::text;
    return !noop_follows;
  }
  if (operation == Operation::get) return judge_read(part);
  if (operation == Operation::claim) return judge_claim(part);
  if (part.kind != Kind::status) unexpected(part);
  progress_.declined = part.status != protocol::Status::ok;
  if (progress_.declined && operation == Operation::set) fail("a set was refused: ", excerpt(part.text));
  return true;
}

bool Conversation::judge_read(const ReplyPart& part) {
  const bool is_list = options_.dialect == Dialect::text || options_.multiget > 1;
  if (part.kind == Kind::value) {
    if (++progress_.hits > options_.multiget) unexpected(part);
    check_value(is_list ? match_key(part.key) : workload_.key(keys_of(oldest_)[0], room_), part);
    return !is_list;
  }
  if (is_list ? part.kind != Kind::end : part.status != protocol::Status::absent) unexpected(part);
  return true;
}

bool Conversation::judge_claim(const ReplyPart& part) {
  if (part.kind == Kind::value) {
    if (++progress_.hits > 1) unexpected(part);
    check_value(part.key, part);
    return false;
  }
  if (part.kind != Kind::end && part.status != protocol::Status::cas_mismatch) unexpected(part);
  progress_.declined = progress_.hits == 0;
  return true;
}

// Empty if it was not asked for. Servers answer in order, so the search starts after the last match; proxies may not.
std::string_view Conversation::match_key(std::string_view found) {
  const auto keys = keys_of(oldest_);
  for (std::size_t tries = 0; tries < keys.size(); ++tries) {
    if (progress_.next_key == keys.size()) progress_.next_key = 0;
    if (workload_.key(keys[progress_.next_key++], room_) == found) return found;
  }
  return {};
}

void Conversation::check_value(std::string_view key, const ReplyPart& part) {
  if (key.empty()) {
    ++tally_.wrong_values;
    fail("a value for a key that was not asked for: ", excerpt(part.key));
  } else if (part.flags != own_flags) {
    ++progress_.unchecked;
  } else if (!workload_.is_intact(key, part.value)) {
    ++tally_.wrong_values;
    fail("a wrong value for ", key);
  }
}

void Conversation::fail(std::string_view problem, std::string_view detail) {
  progress_.failed = true;
  ++tally_.errors;
  if (tally_.first_error.empty()) tally_.first_error = fmt::format("{}{}", problem, detail);
}

void Conversation::finish(Clock::time_point now) {
  const auto [due, operation] = pending_[oldest_];
  const Progress progress = std::exchange(progress_, {});
  if (++oldest_ == pending_.size()) oldest_ = 0;
  --in_flight_;
  if (progress.failed) return;  // A quick refusal must not flatter the latency either.

  tally_.latency.record(now - due);
  tally_.unchecked += progress.unchecked;
  if (operation == Operation::get) {
    tally_.done.of(operation) += options_.multiget;
    tally_.hits += progress.hits;
    tally_.misses += options_.multiget - progress.hits;
  } else {
    ++tally_.done.of(operation);
    if (progress.declined) ++tally_.declined;
  }
}

}  // namespace skerry::bench
