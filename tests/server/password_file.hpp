// A file for -Y or SASL that admits `ann` with the password `secret`, for as long as it lives.
#pragma once

#include <fmt/format.h>
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <string>

namespace skerry::test {

class PasswordFile {
 public:
  PasswordFile() { std::ofstream(path_) << "ann:secret\n"; }
  PasswordFile(const PasswordFile&) = delete;
  PasswordFile& operator=(const PasswordFile&) = delete;
  ~PasswordFile() { unlink(path_.c_str()); }

  [[nodiscard]] const std::string& path() const { return path_; }

 private:
  std::string path_ = std::filesystem::temp_directory_path() / fmt::format("skerry-passwords-{}", getpid());
};

}  // namespace skerry::test
