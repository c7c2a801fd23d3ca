#include "server/restart/program.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <spawn.h>
#include <sys/auxv.h>
#include <sys/prctl.h>
#include <unistd.h>

#include <filesystem>
#include <utility>

#include "config/error.hpp"

namespace skerry::server {
namespace {

// As exec takes them.
class Words {
 public:
  explicit Words(std::vector<std::string> words, std::string last = {}) : words_(std::move(words)) {
    if (!last.empty()) words_.push_back(std::move(last));
    for (std::string& word : words_) pointers_.push_back(word.data());
    pointers_.push_back(nullptr);
  }
  Words(const Words&) = delete;
  Words& operator=(const Words&) = delete;
  ~Words() = default;

  [[nodiscard]] char* const* get() const { return pointers_.data(); }

 private:
  std::vector<std::string> words_;
  std::vector<char*> pointers_;
};

std::string assignment_of(const std::string& part) { return fmt::format("{}={}", restart_variable, part); }

}  // namespace

Program::Program(std::span<const char* const> arguments, std::span<const char* const> environment)
    : path_(reinterpret_cast<const char*>(getauxval(AT_EXECFN))), arguments_(arguments.begin(), arguments.end()) {
  for (const std::string_view variable : environment) {
    if (!variable.starts_with(assignment_of(""))) environment_.emplace_back(variable);
  }
}

// A program that was run from a descriptor is named after that, and tools such as pgrep would not find it.
void Program::set_path(std::string path) {
  path_ = std::move(path);
  prctl(PR_SET_NAME, std::filesystem::path(path_).filename().c_str());
}

pid_t Program::start_check(const std::string& part, int output) const {
  // It goes first, as the arguments may end in words that are no flags.
  std::vector<std::string> arguments = arguments_;
  arguments.insert(arguments.begin() + 1, "--check-config");
  const Words argv(std::move(arguments));
  const Words variables(environment_, assignment_of(part));

  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  for (const int descriptor : {STDOUT_FILENO, STDERR_FILENO})
    posix_spawn_file_actions_adddup2(&actions, output, descriptor);
  pid_t child = 0;
  const int error = posix_spawn(&child, path_.c_str(), &actions, nullptr, argv.get(), variables.get());
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) throw std::system_error(error, std::generic_category(), "cannot run " + config::quote(path_));
  return child;
}

std::error_code Program::run_from_path(const std::string& part) const {
  const Words argv(arguments_);
  const Words variables(environment_, assignment_of(part));
  execve(path_.c_str(), argv.get(), variables.get());
  return {errno, std::generic_category()};
}

std::error_code Program::run_from(int file, const std::string& part) const {
  const Words argv(arguments_);
  const Words variables(environment_, assignment_of(part));
  fexecve(file, argv.get(), variables.get());
  return {errno, std::generic_category()};
}

void set_inheritable(int descriptor, bool is_inheritable) {
  fcntl(descriptor, F_SETFD, is_inheritable ? 0 : FD_CLOEXEC);
}

}  // namespace skerry::server
