// Requests to pipeline: Client::run() sends them all without waiting for a reply in between.
//
// Each means what Client's function of the same name does. A Batch copies its arguments, and may be run many times.
#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "client/values.hpp"

namespace skerry::client {

struct Operation;

class Batch {
 public:
  Batch();
  Batch(Batch&& other) noexcept;
  Batch& operator=(Batch&& other) noexcept;
  ~Batch();

  Batch& get(std::string_view key);
  Batch& get_and_touch(std::string_view key, Expiry expiry);
  Batch& set(std::string_view key, std::string_view value, Attributes attributes = {});
  Batch& add(std::string_view key, std::string_view value, Attributes attributes = {});
  Batch& replace(std::string_view key, std::string_view value, Attributes attributes = {});
  Batch& compare_and_set(std::string_view key, std::string_view value, std::uint64_t cas, Attributes attributes = {});
  Batch& append(std::string_view key, std::string_view value);
  Batch& prepend(std::string_view key, std::string_view value);
  Batch& increment(std::string_view key, std::uint64_t delta = 1);
  Batch& decrement(std::string_view key, std::uint64_t delta = 1);
  Batch& touch(std::string_view key, Expiry expiry);
  Batch& remove(std::string_view key);
  Batch& move(std::string_view from, std::string_view to, IfTaken if_taken = IfTaken::fail);
  Batch& claim(std::string_view from_prefix, std::string_view to_prefix, std::optional<Expiry> expiry = std::nullopt,
               std::chrono::milliseconds wait = {});

  [[nodiscard]] std::size_t size() const;

 private:
  friend class Client;

  Batch& push(Operation operation);

  std::vector<Operation> operations_;
};

}  // namespace skerry::client
