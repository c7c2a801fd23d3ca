#include "client/batch.hpp"

#include <utility>

#include "client/operation.hpp"

namespace skerry::client {
namespace {

using protocol::Command;
using protocol::Mode;

Operation store(Mode mode, std::string_view key, std::string_view value, Attributes attributes = {},
                std::optional<std::uint64_t> cas = std::nullopt) {
  return {.command = Command::store,
          .key = std::string(key),
          .value = std::string(value),
          .arguments = {
              .expected_cas = cas, .exptime = attributes.expiry.exptime(), .flags = attributes.flags, .mode = mode}};
}

Operation adjust(Mode mode, std::string_view key, std::uint64_t delta) {
  return {.command = Command::adjust, .key = std::string(key), .arguments = {.number = delta, .mode = mode}};
}

Operation fetch(std::string_view key, Expiry expiry, bool reads) {
  return {
      .command = Command::fetch, .key = std::string(key), .arguments = {.exptime = expiry.exptime()}, .reads = reads};
}

}  // namespace

Batch::Batch() = default;
Batch::Batch(Batch&& other) noexcept = default;
Batch& Batch::operator=(Batch&& other) noexcept = default;
Batch::~Batch() = default;

std::size_t Batch::size() const { return operations_.size(); }

Batch& Batch::push(Operation operation) {
  operations_.push_back(std::move(operation));
  return *this;
}

Batch& Batch::get(std::string_view key) {
  return push({.command = Command::get, .key = std::string(key), .reads = true});
}

Batch& Batch::get_and_touch(std::string_view key, Expiry expiry) { return push(fetch(key, expiry, true)); }

Batch& Batch::set(std::string_view key, std::string_view value, Attributes attributes) {
  return push(store(Mode::set, key, value, attributes));
}

Batch& Batch::add(std::string_view key, std::string_view value, Attributes attributes) {
  return push(store(Mode::add, key, value, attributes));
}

Batch& Batch::replace(std::string_view key, std::string_view value, Attributes attributes) {
  return push(store(Mode::replace, key, value, attributes));
}

Batch& Batch::compare_and_set(std::string_view key, std::string_view value, std::uint64_t cas, Attributes attributes) {
  return push(store(Mode::set, key, value, attributes, cas));
}

Batch& Batch::append(std::string_view key, std::string_view value) { return push(store(Mode::append, key, value)); }

Batch& Batch::prepend(std::string_view key, std::string_view value) { return push(store(Mode::prepend, key, value)); }

Batch& Batch::increment(std::string_view key, std::uint64_t delta) { return push(adjust(Mode::increment, key, delta)); }

Batch& Batch::decrement(std::string_view key, std::uint64_t delta) { return push(adjust(Mode::decrement, key, delta)); }

Batch& Batch::touch(std::string_view key, Expiry expiry) { return push(fetch(key, expiry, false)); }

Batch& Batch::remove(std::string_view key) { return push({.command = Command::remove, .key = std::string(key)}); }

Batch& Batch::move(std::string_view from, std::string_view to, IfTaken if_taken) {
  return push({.command = Command::move,
               .key = std::string(from),
               .target = std::string(to),
               .arguments = {.mode = if_taken == IfTaken::replace ? Mode::set : Mode::add}});
}

Batch& Batch::claim(std::string_view from_prefix, std::string_view to_prefix, std::optional<Expiry> expiry,
                    std::chrono::milliseconds wait) {
  return push({.command = Command::claim,
               .key = std::string(from_prefix),
               .target = std::string(to_prefix),
               .arguments = {.exptime = expiry ? std::optional(expiry->exptime()) : std::nullopt,
                             .number = static_cast<std::uint64_t>(wait.count())},
               .reads = true});
}

}  // namespace skerry::client
