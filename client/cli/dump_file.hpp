// The format of a dump, which docs/cli.md describes. Every release must read every earlier version.
//
// Each line after the first ends in the CRC-32 of all the lines so far, less their checksums and line ends. So a line
// that is damaged, lost, repeated or out of order is noticed before anything from it is stored.
#pragma once

#include <boost/crc.hpp>
#include <cstddef>
#include <cstdio>
#include <optional>
#include <stdexcept>
#include <string>
#include <string_view>

#include "client/cli/records.hpp"

namespace skerry::cli {

class DumpWriter {
 public:
  explicit DumpWriter(std::FILE* file);

  void write(const Record& record);
  // A dump is partial if some keys could not be read.
  void finish(bool is_partial);

 private:
  void write_line(std::string_view text);

  std::FILE* file_;
  boost::crc_32_type crc_;
};

// Says what is wrong with a dump, and on which line.
class DumpError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

// Any call may throw a DumpError.
class DumpReader {
 public:
  explicit DumpReader(std::FILE* file);

  // None at the end of the dump, after which it may not be called again.
  std::optional<Record> next();
  // It is known at the end.
  [[nodiscard]] bool is_partial() const { return is_partial_; }

 private:
  // The next line that is not blank, without the white space at its end. False at the end of the file.
  bool read_line();
  [[nodiscard]] Record parse_record(std::string_view text) const;
  [[nodiscard]] DumpError error(std::string_view cause) const;

  std::FILE* file_;
  boost::crc_32_type crc_;
  std::string line_;
  std::size_t line_number_ = 0;
  bool is_partial_ = false;
};

}  // namespace skerry::cli
