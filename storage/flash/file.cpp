#include "storage/flash/file.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include <cerrno>
#include <stdexcept>
#include <system_error>
#include <utility>

namespace skerry::storage::flash {
namespace {

constexpr mode_t private_mode = S_IRUSR | S_IWUSR;
// Without O_NONBLOCK, a FIFO in the file's place would hold the start up for ever.
constexpr int open_flags = O_RDWR | O_CLOEXEC | O_NONBLOCK;

[[noreturn]] void fail(const char* what) { throw std::system_error(errno, std::generic_category(), what); }

// One that has been given room but was never written is empty too.
bool has_no_data(const File& file) {
  struct stat status{};
  if (fstat(file.get(), &status) != 0) fail("cannot read it");
  if (!S_ISREG(status.st_mode)) throw std::runtime_error("it is not a regular file");
  return lseek(file.get(), 0, SEEK_DATA) < 0 && errno == ENXIO;
}

}  // namespace

TierFile open_file(const std::string& path, std::uint64_t size) {
  File file(open(path.c_str(), open_flags | O_CREAT, private_mode));
  if (file.get() < 0) fail("cannot open it");
  const int descriptor = file.get();
  if (flock(descriptor, LOCK_EX | LOCK_NB) != 0) {
    if (errno != EWOULDBLOCK) fail("cannot lock it");
    throw std::runtime_error("another server is using it, or it is named twice");
  }
  const bool is_empty = has_no_data(file);
  TierFile opened{
      .name = path, .size = size, .disk = journal::disk_file_of(std::move(file), "it"), .is_empty = is_empty};
  if (!is_empty) read_header(*opened.disk);  // Somebody else's file must keep its mode too.
  if (fchmod(descriptor, private_mode) != 0) fail("cannot keep others from reading it");
  // Clearing O_NONBLOCK matters on file systems that honour it. Reading ahead would fetch other items' values.
  fcntl(descriptor, F_SETFL, 0);
  posix_fadvise(descriptor, 0, 0, POSIX_FADV_RANDOM);
  return opened;
}

void check_file(const std::string& path) {
  File file(open(path.c_str(), open_flags));
  if (file.get() < 0 && errno == ENOENT) return check_creatable(path, "cannot open it");
  if (file.get() < 0) fail("cannot open it");
  if (!has_no_data(file)) read_header(*journal::disk_file_of(std::move(file), "it"));
}

}  // namespace skerry::storage::flash
