// The new program's --check-config, which runs beside the server while that serves on.
#pragma once

#include <chrono>
#include <optional>
#include <string>

#include "base/file.hpp"
#include "server/restart/program.hpp"

namespace skerry::server {

class Check {
 public:
  // It reads any snapshot through, which takes a while for a large one.
  static constexpr std::chrono::minutes longest{10};

  // Throws std::system_error.
  explicit Check(const Program& program);
  Check(const Check&) = delete;
  Check& operator=(const Check&) = delete;
  // Ends it, if it is still running.
  ~Check();

  // False while it is running. Throws std::runtime_error if it has failed, with what it said.
  bool has_passed();

 private:
  const std::string path_;
  const std::chrono::steady_clock::time_point deadline_ = std::chrono::steady_clock::now() + longest;
  File output_;
  std::optional<pid_t> child_;
};

}  // namespace skerry::server
