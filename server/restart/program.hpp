// The program that this process runs, and how it was started, so that it can be started again in the same way.
#pragma once

#include <sys/types.h>

#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <vector>

namespace skerry::server {

// Tells a program that it is part of a restart in place, and which part.
inline constexpr std::string_view restart_variable = "SKERRY_RESTART";

class Program {
 public:
  // `arguments` starts with the program's name.
  Program(std::span<const char* const> arguments, std::span<const char* const> environment);

  // Its links are not followed, so that changing one is a way to upgrade.
  [[nodiscard]] const std::string& path() const { return path_; }
  void set_path(std::string path);

  // Starts the program that is now at the path, with --check-config added. All that it prints goes to `output`.
  // Throws std::system_error.
  [[nodiscard]] pid_t start_check(const std::string& part, int output) const;
  // Each replaces this program, or else returns why it could not.
  [[nodiscard]] std::error_code run_from_path(const std::string& part) const;
  [[nodiscard]] std::error_code run_from(int file, const std::string& part) const;

 private:
  std::string path_;
  std::vector<std::string> arguments_;
  std::vector<std::string> environment_;  // Without the restart_variable.
};

// Whether the descriptor is to stay open in the next program.
void set_inheritable(int descriptor, bool is_inheritable);

}  // namespace skerry::server
