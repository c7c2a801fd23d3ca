// Reads the lines of a file that a person typed, whichever editor saved it: settings, passwords and traces.
//
// The file may begin with UTF-8's byte-order mark, and its lines may end in LF, CRLF or CR. UTF-16, a zero byte, a mark
// on a later line and a line over the limit are refused. All other bytes pass as they are.
//
// The file may hold passwords, so no message shows a line, and what was read is wiped from memory afterwards.
#pragma once

#include <array>
#include <cstddef>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "base/file.hpp"

namespace skerry {

// Says which file, which line if any, and why.
class TextFileError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Any call may throw a TextFileError.
class TextFile {
 public:
  struct Options {
    std::string name;  // What messages call the file.
    std::size_t max_line_size;
  };

  static TextFile open(const std::string& path, Options options);
  // For a file that is already in memory. The text must outlive the result.
  static TextFile from_text(std::string_view text, Options options);

  TextFile(const TextFile&) = delete;
  TextFile& operator=(const TextFile&) = delete;
  ~TextFile();

  // The next line without its ending, or none at the end of the file. The view lasts until the next call.
  std::optional<std::string_view> next_line();

  // An error about the line that was read last, as NAME:LINE: CAUSE.
  [[nodiscard]] TextFileError error(std::string_view cause) const;

 private:
  TextFile(File file, std::string_view text, Options options);

  std::optional<char> next_byte();
  [[nodiscard]] std::string_view without_byte_order_mark(std::string_view line) const;

  File file_;
  Options options_;
  std::array<char, 4096> block_{};
  std::string_view unread_;  // Of the block, or of the text in memory.
  std::string line_;         // Its size is fixed, so that growing leaves no copy unwiped.
  std::size_t line_number_ = 0;
  bool after_carriage_return_ = false;
};

}  // namespace skerry
