// What the user asked for, checked against its limits.
#pragma once

#include <array>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "bench/load/distributions.hpp"
#include "bench/load/usage_error.hpp"
#include "client/options.hpp"
#include "client/pool.hpp"
#include "protocol/request.hpp"

namespace skerry::bench {

enum class Operation : std::uint8_t { get, set, add, replace, remove, touch, move, claim };
enum class Distribution : std::uint8_t { uniform, zipf, sequential };

constexpr bool is_store(Operation operation) {
  return operation == Operation::set || operation == Operation::add || operation == Operation::replace;
}

// Each in the order of its enumeration.
inline constexpr std::array<std::string_view, 8> operation_names{"get",    "set",   "add",  "replace",
                                                                 "delete", "touch", "move", "claim"};
inline constexpr std::array<std::string_view, 3> distribution_names{"uniform", "zipf", "sequential"};
inline constexpr std::array<std::string_view, 3> dialect_names{"text", "meta", "binary"};

inline constexpr std::uint32_t max_value_size = 16 << 20;
inline constexpr std::uint32_t max_ttl = 30 * 24 * 3600;  // A larger one would be read as a date.
inline constexpr std::size_t claim_tag_size = 16;         // By which a claimed key is longer.
inline constexpr std::uint32_t job_id_size = 16;          // A job's value begins with its ID.

template <class T>
struct ByOperation : std::array<T, operation_names.size()> {
  T& of(Operation operation) { return (*this)[static_cast<std::size_t>(operation)]; }
  [[nodiscard]] const T& of(Operation operation) const { return (*this)[static_cast<std::size_t>(operation)]; }
};

struct Server {
  std::string label;
  client::Pool pool;  // Often of one node.
};

struct Options {
  [[nodiscard]] bool has_jobs() const { return !queue.empty(); }
  template <class Predicate>
  [[nodiscard]] bool mix_has(Predicate matches) const {
    for (std::size_t index = 0; index < mix.size(); ++index) {
      if (mix[index] > 0 && matches(static_cast<Operation>(index))) return true;
    }
    return false;
  }
  // Whether the operation may make a new item.
  [[nodiscard]] bool may_store(Operation operation) const {
    return is_store(operation) || (look_aside && operation == Operation::get);
  }
  // Every connection speaks the binary protocol if the run does, since a server may allow no other.
  [[nodiscard]] client::Options client_options() const {
    return {.timeout = std::chrono::ceil<std::chrono::milliseconds>(std::chrono::duration<double>(timeout)),
            .protocol = dialect == protocol::Dialect::binary ? client::Protocol::binary : client::Protocol::text,
            .tls = tls,
            .login = login};
  }

  std::vector<Server> servers;
  protocol::Dialect dialect = protocol::Dialect::text;
  std::optional<client::Tls> tls = std::nullopt;
  std::optional<client::Login> login = std::nullopt;
  double seconds = 10;         // For each server, over all rounds.
  std::uint64_t requests = 0;  // In a round; 0 is no limit.
  std::uint32_t rounds = 1;
  std::uint32_t threads = 1;
  std::uint32_t connections = 8;  // To each node, over all threads.
  std::uint32_t pipeline = 1;
  std::uint32_t multiget = 1;
  double rate = 0;  // Requests a second; 0 is a closed loop.
  double timeout = 5;

  ByOperation<std::uint32_t> mix{{9, 1}};
  Distribution distribution = Distribution::uniform;
  double zipf_exponent = 0.99;
  std::uint64_t keys = 100'000;
  std::string prefix = "bench:";
  Range key_size{20, 20};
  Range value_size{100, 100};
  Range ttl{0, 0};
  std::string trace;
  std::string queue;  // NAME:QUEUE, for the queue workload only.
  bool look_aside = false;
  std::optional<std::uint64_t> warm_up = std::nullopt;  // Requests. The Workload has the default.
  bool preload = true;
  bool keep = false;
  bool evict = false;
  std::uint64_t seed = 1;

  std::string json;
  std::string html;
  bool quiet = false;
};

// The Options, or else the help that was asked for. Throws a UsageError.
std::variant<Options, std::string> parse_options(int argc, const char* const* argv);

}  // namespace skerry::bench
