#include "server/restart/memory_file.hpp"

#include <sys/mman.h>

#include <array>

namespace skerry::server {
namespace {

std::size_t count_or_throw(ssize_t result, const char* failure) {
  if (result < 0) throw std::system_error(errno, std::generic_category(), failure);
  return static_cast<std::size_t>(result);
}

}  // namespace

File make_memory_file(const char* name) {
  return File(static_cast<int>(count_or_throw(memfd_create(name, MFD_CLOEXEC), "cannot make a file in memory")));
}

void write_whole(int file, std::string_view bytes) {
  while (!bytes.empty())
    bytes.remove_prefix(count_or_throw(write(file, bytes.data(), bytes.size()), "cannot write to memory"));
}

std::string read_whole(int file) {
  std::string bytes;
  std::array<char, 16384> piece{};
  while (const std::size_t count =
             count_or_throw(pread(file, piece.data(), piece.size(), std::ssize(bytes)), "cannot read from memory")) {
    bytes.append(piece.data(), count);
  }
  return bytes;
}

}  // namespace skerry::server
