#include "server/os/log.hpp"

#include <spdlog/spdlog.h>

#include <atomic>

namespace skerry::server {
namespace {

std::atomic<unsigned>& verbosity_level() {
  static std::atomic<unsigned> level{0};
  return level;
}

}  // namespace

void set_verbosity(unsigned level) {
  verbosity_level().store(level);
  spdlog::set_level(level == 0 ? spdlog::level::info : level == 1 ? spdlog::level::debug : spdlog::level::trace);
}

unsigned verbosity() { return verbosity_level().load(); }

}  // namespace skerry::server
