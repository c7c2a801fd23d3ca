// The file calls of the journal and the flash tier. They are behind an interface so that tests can make them fail.
//
// What fails throws std::system_error. Threads: any, at once.
// The journal relies on two things that disks provide: a write of one 512-byte sector is whole or absent, and a write
// that is cut short damages no byte outside it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <span>
#include <string>

#include "base/file.hpp"

namespace skerry::storage::journal {

class DiskFile {
 public:
  DiskFile() = default;
  DiskFile(const DiskFile&) = delete;
  DiskFile& operator=(const DiskFile&) = delete;
  virtual ~DiskFile() = default;

  [[nodiscard]] virtual std::uint64_t size() = 0;
  // Whether no name leads to it any more, so that nothing written to it could be read again.
  [[nodiscard]] virtual bool is_removed() { return false; }
  // Fewer bytes only at the end of the file.
  virtual std::size_t read(std::span<char> bytes, std::uint64_t offset) = 0;
  // Reads them all if that needs no wait for the disk, and otherwise answers false. It does not throw.
  virtual bool try_read(std::span<char> /*bytes*/, std::uint64_t /*offset*/) { return false; }
  // A hint that these bytes will soon be read. It does not throw.
  virtual void prefetch(std::size_t /*size*/, std::uint64_t /*offset*/) {}
  virtual void write(std::span<const char> bytes, std::uint64_t offset) = 0;
  // Lengthens it with zeros that take room on the disk, so that a write there cannot find the disk full.
  virtual void allocate(std::uint64_t size) = 0;
  virtual void truncate(std::uint64_t size) = 0;
  virtual void sync() = 0;
  // Waits for what the last call began, and begins to write out what has been written since. It promises nothing about
  // a power cut, and only bounds the memory that waits to be written.
  virtual void write_behind() {}
};

// One folder.
class Disk {
 public:
  enum class Mode : std::uint8_t { read, write };

  Disk() = default;
  Disk(const Disk&) = delete;
  Disk& operator=(const Disk&) = delete;
  virtual ~Disk() = default;

  // To read, it gives null if there is no such file. To write, it creates one.
  virtual std::unique_ptr<DiskFile> open(const std::string& name, Mode mode) = 0;
  // Makes the folder, and the names in it, outlive a power cut.
  virtual void sync_folder() = 0;
};

std::unique_ptr<Disk> folder_at(std::filesystem::path path);
// The name is for messages.
std::unique_ptr<DiskFile> disk_file_of(File file, const std::string& name);

}  // namespace skerry::storage::journal
