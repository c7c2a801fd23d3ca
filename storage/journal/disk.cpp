#include "storage/journal/disk.hpp"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

namespace skerry::storage::journal {
namespace {

// Calls it again if a signal interrupts it.
template <class Call>
auto succeed(const std::string& failure, Call call) {
  for (;;) {
    if (const auto result = call(); result >= 0) return result;
    if (errno != EINTR) throw std::system_error(errno, std::generic_category(), failure);
  }
}

class SystemFile final : public DiskFile {
 public:
  SystemFile(File file, const std::string& name)
      : file_(std::move(file)),
        cannot_read_("cannot read " + name),
        cannot_write_("cannot write " + name),
        cannot_sync_("cannot sync " + name) {}

  std::uint64_t size() override { return static_cast<std::uint64_t>(status().st_size); }
  bool is_removed() override { return status().st_nlink == 0; }

  std::size_t read(std::span<char> bytes, std::uint64_t offset) override {
    std::size_t done = 0;
    while (done < bytes.size()) {
      const ssize_t count = succeed(cannot_read_, [&] {
        return pread(file_.get(), &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
      });
      if (count == 0) break;
      done += static_cast<std::size_t>(count);
    }
    return done;
  }

  bool try_read(std::span<char> bytes, std::uint64_t offset) override {
    const iovec piece{.iov_base = bytes.data(), .iov_len = bytes.size()};
    return preadv2(file_.get(), &piece, 1, static_cast<off_t>(offset), RWF_NOWAIT) == std::ssize(bytes);
  }

  void prefetch(std::size_t size, std::uint64_t offset) override {
    posix_fadvise(file_.get(), static_cast<off_t>(offset), static_cast<off_t>(size), POSIX_FADV_WILLNEED);
  }

  void write(std::span<const char> bytes, std::uint64_t offset) override {
    for (std::size_t done = 0; done < bytes.size();) {
      done += static_cast<std::size_t>(succeed(cannot_write_, [&] {
        return pwrite(file_.get(), &bytes[done], bytes.size() - done, static_cast<off_t>(offset + done));
      }));
    }
  }

  void allocate(std::uint64_t wanted) override {
    const std::uint64_t present = size();
    if (wanted <= present) return;
    succeed(cannot_write_, [&] {
      errno = posix_fallocate(file_.get(), static_cast<off_t>(present), static_cast<off_t>(wanted - present));
      return errno == 0 ? 0 : -1;
    });
  }

  void truncate(std::uint64_t wanted) override {
    succeed(cannot_write_, [&] { return ftruncate(file_.get(), static_cast<off_t>(wanted)); });
  }

  void sync() override {
    succeed(cannot_sync_, [&] { return fdatasync(file_.get()); });
  }

  void write_behind() override {
    succeed(cannot_write_,
            [&] { return sync_file_range(file_.get(), 0, 0, SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE); });
  }

 private:
  struct stat status() {
    struct stat status{};
    succeed(cannot_read_, [&] { return fstat(file_.get(), &status); });
    return status;
  }

  File file_;
  const std::string cannot_read_;
  const std::string cannot_write_;
  const std::string cannot_sync_;
};

class SystemFolder final : public Disk {
 public:
  explicit SystemFolder(std::filesystem::path path) : path_(std::move(path)) {}

  std::unique_ptr<DiskFile> open(const std::string& name, Mode mode) override {
    // Without O_NONBLOCK, a FIFO in the file's place would hold the start up for ever.
    const int flags = O_CLOEXEC | O_NONBLOCK | (mode == Mode::read ? O_RDONLY : O_RDWR | O_CREAT);
    const int descriptor = ::open((path_ / name).c_str(), flags, S_IRUSR | S_IWUSR);
    if (descriptor < 0 && errno == ENOENT && mode == Mode::read) return nullptr;
    if (descriptor < 0) throw std::system_error(errno, std::generic_category(), "cannot open " + name);
    return std::make_unique<SystemFile>(File(descriptor), name);
  }

  void sync_folder() override {
    const File folder(succeed("cannot open it", [&] { return ::open(path_.c_str(), O_RDONLY | O_CLOEXEC); }));
    succeed("cannot sync it", [&] { return fsync(folder.get()); });
    // The parent of a folder that somebody else made may be closed to this user, and holds nothing new.
    const File parent(openat(folder.get(), "..", O_RDONLY | O_CLOEXEC));
    if (parent.get() >= 0) fsync(parent.get());
  }

 private:
  const std::filesystem::path path_;
};

}  // namespace

std::unique_ptr<DiskFile> disk_file_of(File file, const std::string& name) {
  return std::make_unique<SystemFile>(std::move(file), name);
}

std::unique_ptr<Disk> folder_at(std::filesystem::path path) { return std::make_unique<SystemFolder>(std::move(path)); }

}  // namespace skerry::storage::journal
