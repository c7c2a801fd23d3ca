#include "client/client.hpp"

#include <utility>

#include "client/channel.hpp"
#include "protocol/base64.hpp"
#include "protocol/parser.hpp"

namespace skerry::client {
namespace {

using protocol::Command;

bool is_done(const Result& result) { return result.outcome == Outcome::done; }

std::optional<std::uint64_t> number_of(const Result& result) {
  return is_done(result) ? std::optional(result.number) : std::nullopt;
}

}  // namespace

Client::Client(std::string_view server, Options options)
    : channel_(std::make_unique<Channel>(server, std::move(options))) {}
Client::Client(Client&& other) noexcept = default;
Client& Client::operator=(Client&& other) noexcept = default;
Client::~Client() = default;

std::vector<Result> Client::run(const Batch& batch) {
  std::vector<Result> results;
  results.reserve(batch.size());
  for (Answer& answer : channel_->run(batch.operations_)) results.push_back(std::move(answer.result));
  return results;
}

Result Client::run_one(const Batch& batch) { return channel_->ask(batch.operations_.front()).result; }

std::optional<Item> Client::get(std::string_view key) { return run_one(Batch().get(key)).item; }

std::optional<Item> Client::get_and_touch(std::string_view key, Expiry expiry) {
  return run_one(Batch().get_and_touch(key, expiry)).item;
}

std::vector<std::optional<Item>> Client::get_many(std::span<const std::string> keys) {
  Batch batch;
  for (const std::string& key : keys) batch.get(key);
  std::vector<std::optional<Item>> items;
  items.reserve(keys.size());
  for (Result& result : run(batch)) {
    if (result.error) throw Error(*result.error);
    items.push_back(std::move(result.item));
  }
  return items;
}

void Client::set(std::string_view key, std::string_view value, Attributes attributes) {
  if (!is_done(run_one(Batch().set(key, value, attributes))))
    throw Error(Failure::refused, "the server did not store it");
}

bool Client::add(std::string_view key, std::string_view value, Attributes attributes) {
  return is_done(run_one(Batch().add(key, value, attributes)));
}

bool Client::replace(std::string_view key, std::string_view value, Attributes attributes) {
  return is_done(run_one(Batch().replace(key, value, attributes)));
}

bool Client::append(std::string_view key, std::string_view value) {
  return is_done(run_one(Batch().append(key, value)));
}

bool Client::prepend(std::string_view key, std::string_view value) {
  return is_done(run_one(Batch().prepend(key, value)));
}

Outcome Client::compare_and_set(std::string_view key, std::string_view value, std::uint64_t cas,
                                Attributes attributes) {
  return run_one(Batch().compare_and_set(key, value, cas, attributes)).outcome;
}

std::optional<std::uint64_t> Client::increment(std::string_view key, std::uint64_t delta) {
  return number_of(run_one(Batch().increment(key, delta)));
}

std::optional<std::uint64_t> Client::decrement(std::string_view key, std::uint64_t delta) {
  return number_of(run_one(Batch().decrement(key, delta)));
}

bool Client::touch(std::string_view key, Expiry expiry) { return is_done(run_one(Batch().touch(key, expiry))); }

bool Client::remove(std::string_view key) { return is_done(run_one(Batch().remove(key))); }

Outcome Client::move(std::string_view from, std::string_view to, IfTaken if_taken) {
  return run_one(Batch().move(from, to, if_taken)).outcome;
}

Result Client::claim(std::string_view from_prefix, std::string_view to_prefix, std::optional<Expiry> expiry) {
  return run_one(Batch().claim(from_prefix, to_prefix, expiry));
}

Page Client::scan(std::string_view prefix, std::string_view cursor, std::uint32_t limit) {
  protocol::Scratch::value_type room;
  const auto position = cursor.empty() ? cursor : protocol::decode_base64(cursor, room);
  if (!position) throw Error(Failure::invalid_argument, "that is not a cursor");
  return channel_
      ->ask({.command = Command::scan,
             .key = std::string(prefix),
             .target = std::string(*position),
             .arguments = {.number = limit}})
      .page;
}

std::uint64_t Client::delete_prefix(std::string_view prefix) {
  return channel_->ask({.command = Command::delete_prefix, .key = std::string(prefix)}).result.number;
}

bool Client::flush_namespace(std::string_view name) {
  return is_done(channel_->ask({.command = Command::flush_namespace, .key = std::string(name)}).result);
}

void Client::flush_all(std::optional<Expiry> when) {
  if (when && when->exptime() == Expiry::never().exptime()) return;  // A server would take it for now.
  channel_->ask(
      {.command = Command::flush_all, .arguments = {.exptime = when ? std::optional(when->exptime()) : std::nullopt}});
}

Stats Client::stats(std::string_view group) {
  return channel_->ask({.command = Command::stats, .key = std::string(group)}).stats;
}

std::string Client::version() { return channel_->ask({.command = Command::version}).version; }

void Client::set_verbosity(std::uint32_t level) {
  channel_->ask({.command = Command::verbosity, .arguments = {.number = level}});
}

}  // namespace skerry::client
