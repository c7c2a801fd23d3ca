#include "server/restart/check.hpp"

#include <fmt/format.h>
#include <sys/wait.h>

#include <csignal>
#include <stdexcept>

#include "base/printable.hpp"
#include "config/error.hpp"
#include "config/values.hpp"
#include "server/restart/handover.hpp"
#include "server/restart/memory_file.hpp"

namespace skerry::server {

Check::Check(const Program& program)
    : path_(config::quote(program.path())),
      output_(make_memory_file("skerry-check")),
      child_(program.start_check(fmt::format("check:{}", Handover::version), output_.get())) {}

Check::~Check() {
  if (!child_) return;
  kill(*child_, SIGKILL);
  waitpid(*child_, nullptr, 0);
}

bool Check::has_passed() {
  int status = 0;
  if (child_ && waitpid(*child_, &status, WNOHANG) == 0) {
    if (std::chrono::steady_clock::now() < deadline_) return false;
    throw std::runtime_error(fmt::format("{} --check-config has not ended in {} minutes", path_, longest.count()));
  }
  child_.reset();
  const std::string output = read_whole(output_.get());
  const std::string_view all = config::trim(output);
  const std::string_view last_line = all.substr(all.rfind('\n') + 1);
  if (status != 0) {
    const std::string said = last_line.empty() ? "it said nothing" : printable(last_line);
    throw std::runtime_error(fmt::format("{} --check-config failed: {}", path_, said));
  }
  if (last_line != acceptance_of(Handover::version)) {
    throw std::runtime_error(fmt::format(
        "{} cannot take over from this program, as it may be an older release: stop and start instead", path_));
  }
  return true;
}

}  // namespace skerry::server
