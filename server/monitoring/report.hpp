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
  storage::Accessor& store;  // Pinned.
  const protocol::ReplyOptions& options;
  protocol::Buffer& out;

  void add(std::string_view name, std::string_view value) const {
    protocol::encode_stat(options, name, value.empty() ? "NULL" : protocol::escape(value, "~-._/:,[]+!@=*"), out);
  }
  void add(std::string_view name, std::uint64_t value) const { add(name, std::to_string(value)); }
  void add_switch(std::string_view name, bool on) const { add(name, on ? "yes" : "no"); }
};

// Each of these writes the lines of one group, but not the END after them.
void report_general(const Report& report);      // stats_figures.cpp
void report_namespaces(const Report& report);   // stats_figures.cpp
void report_settings(const Report& report);     // stats_settings.cpp
void report_hot_keys(const Report& report);     // stats_hot_keys.cpp
void report_queues(const Report& report);       // stats_queues.cpp
void report_sizing(const Report& report);       // stats_sizing.cpp
void report_connections(const Report& report);  // stats_connections.cpp
void report_flash(const Report& report);        // stats_flash.cpp
void report_items(const Report& report);        // stats_slabs.cpp
void report_slabs(const Report& report);        // stats_slabs.cpp
void report_sizes(const Report& report);        // stats_slabs.cpp

}  // namespace skerry::server
