// A server for conversations about queues.
#pragma once

#include <fmt/format.h>

#include <string>
#include <string_view>

#include "tests/server/conversation.hpp"

namespace skerry::test {

// The namespace `j` holds queues, `tree` is a plain ordered one, and the move prefix is `mv:`.
inline config::Settings with_queues(const storage::QueueOptions& queue = {}, std::size_t mebibytes = 1) {
  using storage::IndexKind;
  using storage::mebibyte;
  config::Settings settings = Rig::settings_for(
      {.max_item_size = 4 * mebibyte,
       .namespaces = {
           {.name = "j", .index = IndexKind::bst, .quota = mebibytes * mebibyte, .evict = false, .queue = queue},
           {.name = "tree", .index = IndexKind::bst}}});
  settings.move_prefix = "mv:";
  return settings;
}

inline std::string set_request(std::string_view key, std::string_view value, int exptime = 0) {
  return fmt::format("set {} 0 {} {}\r\n{}\r\n", key, exptime, value.size(), value);
}

// The whole reply to a get of one key.
inline std::string hit(std::string_view key, std::string_view value) {
  return fmt::format("VALUE {} 0 {}\r\n{}\r\nEND\r\n", key, value.size(), value);
}

}  // namespace skerry::test
