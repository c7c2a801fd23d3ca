// Loaded into skerryd with LD_PRELOAD, this lets a test stall or fail the calls that write and sync files.
//
// FAULTY_DISK names a folder. While it has CALL.stall, that call waits, and makes CALL.stalled to say so. While it has
// CALL.fail, the call fails with EIO.

#include <fcntl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

namespace {

// It makes the system calls itself, since a sanitizer must not see the test's files as a way for threads to talk.
bool may_proceed(const char* stall, const char* stalled, const char* fail) {
  const long folder = syscall(SYS_openat, AT_FDCWD, std::getenv("FAULTY_DISK"), O_PATH | O_CLOEXEC);
  const auto has = [&](const char* name) { return syscall(SYS_faccessat, folder, name, F_OK) == 0; };
  while (has(stall)) {
    syscall(SYS_close, syscall(SYS_openat, folder, stalled, O_CREAT | O_WRONLY | O_CLOEXEC, 0600));
    usleep(1000);
  }
  const bool fails = has(fail);
  syscall(SYS_close, folder);
  if (fails) errno = EIO;
  return !fails;
}

}  // namespace

extern "C" ssize_t pwrite(int file, const void* bytes, size_t size, off_t offset) {
  if (!may_proceed("write.stall", "write.stalled", "write.fail")) return -1;
  return syscall(SYS_pwrite64, file, bytes, size, offset);
}

extern "C" int fdatasync(int file) {
  if (!may_proceed("sync.stall", "sync.stalled", "sync.fail")) return -1;
  return static_cast<int>(syscall(SYS_fdatasync, file));
}
