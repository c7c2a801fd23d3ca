// Replies that are a stream of lines with NAME=VALUE fields: those of `lru_crawler metadump` and of `watch`.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "client/channel.hpp"

namespace skerry::cli {

// Throws if the options ask for the binary protocol.
void require_text_protocol(const client::Options& options);

// A connection of its own for such a reply. Once it has thrown, it can only be destroyed.
class LineReader {
 public:
  LineReader(const client::Channel& channel, std::string server, client::Deadline deadline);

  // Sends the request, if any, and waits for at least one line. The lines have no endings, and last until the next
  // call.
  std::vector<std::string_view> read(std::string_view request, client::Deadline deadline);

 private:
  std::string server_;
  std::unique_ptr<client::Socket> socket_;
  std::string input_;
  std::size_t consumed_ = 0;  // The bytes of input_ that the last call returned.
};

// The decoded `key=` field, if the line has a valid one.
std::optional<std::string> key_in(std::string_view line);
// The number in the first word that starts with `lead`, or 0.
std::uint64_t number_after(std::string_view line, std::string_view lead);

}  // namespace skerry::cli
