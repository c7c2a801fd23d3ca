#include "base/text_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <system_error>
#include <utility>

namespace skerry {
namespace {

constexpr std::string_view not_utf8 = "this is UTF-16 or not text: save the file as plain UTF-8";

TextFileError unreadable(int error, const std::string& name) {
  return TextFileError{"cannot read " + name + ": " + std::generic_category().message(error)};
}

}  // namespace

TextFile TextFile::open(const std::string& path, Options options) {
  File file(::open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (file.get() < 0) throw unreadable(errno, options.name);
  return {std::move(file), {}, std::move(options)};
}

TextFile TextFile::from_text(std::string_view text, Options options) { return {File(), text, std::move(options)}; }

TextFile::TextFile(File file, std::string_view text, Options options)
    : file_(std::move(file)), options_(std::move(options)), unread_(text), line_(options_.max_line_size, '\0') {}

TextFile::~TextFile() {
  explicit_bzero(block_.data(), block_.size());
  explicit_bzero(line_.data(), line_.size());
}

std::optional<std::string_view> TextFile::next_line() {
  ++line_number_;
  std::optional<char> byte = next_byte();
  if (after_carriage_return_ && byte == '\n') byte = next_byte();
  if (!byte) return std::nullopt;
  std::size_t size = 0;
  for (; byte && *byte != '\n' && *byte != '\r'; byte = next_byte()) {
    if (*byte == '\0') throw error(not_utf8);
    if (size == line_.size()) throw error("a line may have at most " + std::to_string(size) + " bytes");
    line_[size++] = *byte;
  }
  after_carriage_return_ = byte == '\r';
  return without_byte_order_mark({line_.data(), size});
}

TextFileError TextFile::error(std::string_view cause) const {
  return TextFileError{(options_.name + ":" + std::to_string(line_number_) + ": ").append(cause)};
}

std::optional<char> TextFile::next_byte() {
  if (unread_.empty() && file_.get() >= 0) {
    const ssize_t size = TEMP_FAILURE_RETRY(read(file_.get(), block_.data(), block_.size()));
    if (size < 0) throw unreadable(errno, options_.name);
    if (size == 0) file_ = File();  // A terminal would wait for more if it were read again.
    unread_ = {block_.data(), static_cast<std::size_t>(size)};
  }
  if (unread_.empty()) return std::nullopt;
  const char byte = unread_.front();
  unread_.remove_prefix(1);
  return byte;
}

std::string_view TextFile::without_byte_order_mark(std::string_view line) const {
  constexpr std::string_view mark = "\xef\xbb\xbf";
  if (line_number_ == 1) {
    // These are UTF-16's marks. A line of it has no zero byte if all its letters are beyond Latin-1.
    if (line.starts_with("\xff\xfe") || line.starts_with("\xfe\xff")) throw error(not_utf8);
    if (line.starts_with(mark)) line.remove_prefix(mark.size());
  }
  // It is invisible, and would silently become part of a user's name or a key.
  if (line.starts_with(mark)) throw error("a byte-order mark may only begin the file: remove it from this line");
  return line;
}

}  // namespace skerry
