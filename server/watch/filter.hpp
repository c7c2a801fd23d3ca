// Which lines a watcher wants.
#pragma once

#include <boost/static_string/static_string.hpp>
#include <string_view>

#include "protocol/request.hpp"
#include "protocol/watch.hpp"

namespace skerry::server {

struct WatchFilter {
  using Prefix = boost::static_string<protocol::max_key_size>;

  // Whether it wants a line of any of these kinds. A line about a connection has no key, and passes any prefix.
  [[nodiscard]] bool wants(protocol::WatchKinds any_of, std::string_view key = {}) const {
    return (kinds & any_of) != 0 && (key.empty() || key.starts_with(prefix_text()));
  }
  [[nodiscard]] std::string_view prefix_text() const { return {prefix.data(), prefix.size()}; }

  protocol::WatchKinds kinds = 0;
  Prefix prefix = {};
};

}  // namespace skerry::server
