// A reply to `stats`, as it is written. No value holds a space or a control code, as tools split lines on them.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "protocol/dump.hpp"
#include "protocol/encoder.hpp"
#include "server/monitoring/statistics.hpp"

namespace skerry::server {

struct Report {
  Statistics& statistics;
  const storage::Accessor& store;  // Pinned.
  const protocol::ReplyOptions& options;
  protocol::Buffer& out;

  void add(std::string_view name, std::string_view value) const {
    protocol::encode_stat(options, name, value.empty() ? "NULL" : protocol::escape(value, "~-._/:,[]+!@=*"), out);
  }
  void add(std::string_view name, std::uint64_t value) const { add(name, std::to_string(value)); }
  void add_switch(std::string_view name, bool on) const { add(name, on ? "yes" : "no"); }
};

// stats_settings.cpp
void report_settings(const Report& report);

}  // namespace skerry::server
