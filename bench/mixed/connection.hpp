// Sends batches of requests in the text protocol, and checks each reply by what was last written.
//
// A server answers one connection in order, so the records are updated as replies arrive and are always exact.
// An item may be missing at any time. One that is found must be the last that was stored.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "bench/mixed/stream.hpp"
#include "client/socket.hpp"

namespace skerry::bench::mixed {

struct Counts {
  std::uint64_t reads = 0;
  std::uint64_t misses = 0;
  std::uint64_t lost = 0;     // The misses on items that were stored, and neither deleted nor expired.
  std::uint64_t refused = 0;  // Requests for which the server had no memory.
  std::uint64_t written = 0;  // In bytes, with keys and overhead.
};

// What a key must hold, if it holds anything.
struct Record {
  bool stored = false;
  std::uint32_t size = 0;
  // Each write has a stamp of its own at both ends, so an append changes only the second.
  std::uint32_t first_stamp = 0;
  std::uint32_t last_stamp = 0;
  std::uint32_t count = 0;  // Of a counter.
};

// All that is known of one stream's items.
struct StreamState {
  Keyspace keys;
  std::unordered_map<std::uint64_t, Record> records = {};
  Counts counts = {};
};

struct Call {
  StreamState* state;
  Request request;
};

class Connection {
 public:
  // Connects to 127.0.0.1.
  explicit Connection(std::uint16_t port);

  // Sends the fills for the previous batch's misses and then the calls, and awaits the replies. Throws at a wrong one.
  void exchange(std::span<const Call> calls);

 private:
  struct Sent : Call {
    std::uint32_t stamp;
  };

  void encode(const Call& call);
  bool receive(std::string_view bytes);
  std::optional<std::size_t> take_reply(const Sent& sent, std::string_view input);
  static bool check_line(const Sent& sent, Record& record, std::string_view line);
  void count_miss(const Sent& sent, const Record& record);

  client::Socket socket_;
  std::string output_;
  std::string input_;
  std::vector<Sent> sent_;
  std::size_t answered_ = 0;
  std::vector<Call> fills_;
  std::uint32_t last_stamp_ = 0;
};

}  // namespace skerry::bench::mixed
