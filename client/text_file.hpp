// Internal, for the tools: reads the lines of a text file, whichever editor saved it.
#pragma once

#include <cerrno>
#include <cstddef>
#include <fstream>
#include <stdexcept>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

namespace skerry::client {

// A line ends in LF, CR LF or CR, and a byte-order mark before it is dropped. Each Problem says where and why.
class TextFile {
 public:
  struct Problem : std::runtime_error {
    using std::runtime_error::runtime_error;
  };

  TextFile(std::string path, std::size_t max_line_size) : path_(std::move(path)), max_line_size_(max_line_size) {
    if (file_.open(path_, std::ios::in) == nullptr) cannot_read({errno, std::generic_category()});
  }

  // False at the end of the file.
  bool read_line(std::string& line) {
    constexpr std::string_view byte_order_mark = "\xef\xbb\xbf";
    line.clear();
    ++line_number_;
    int byte = next_byte();
    if (after_return_ && byte == '\n') byte = next_byte();
    if (byte == end_of_file) return false;
    for (; byte != end_of_file && byte != '\n' && byte != '\r'; byte = next_byte()) {
      if (byte == '\0') reject("it has a zero byte, as UTF-16 and compressed files do: save it as plain UTF-8 text");
      if (line.size() == max_line_size_) reject("a line must be at most " + std::to_string(max_line_size_) + " bytes");
      line += static_cast<char>(byte);
      if (line == byte_order_mark) line.clear();
    }
    after_return_ = byte == '\r';
    return true;
  }

  // Blames the line that was read last.
  [[noreturn]] void reject(const std::string& cause) const {
    throw Problem(path_ + ":" + std::to_string(line_number_) + ": " + cause);
  }

 private:
  static constexpr int end_of_file = std::filebuf::traits_type::eof();

  int next_byte() try { return file_.sbumpc(); } catch (const std::ios::failure& failure) {
    cannot_read(failure.code());
  }

  [[noreturn]] void cannot_read(std::error_code error) const {
    throw Problem("cannot read " + path_ + ": " + error.message());
  }

  std::string path_;
  std::size_t max_line_size_;
  std::filebuf file_;
  std::size_t line_number_ = 0;
  bool after_return_ = false;
};

}  // namespace skerry::client
