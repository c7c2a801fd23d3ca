// The bytes of a journal: two files, each a header and then checksummed batches of records. See
// docs/internals/journal.md.
//
// A position counts the bytes of all batches ever written, so it keeps rising from one file to the next.
// What fails throws std::runtime_error, with a line for the user that leaves out the folder's name.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "storage/journal/disk.hpp"
#include "storage/memory/value.hpp"

namespace skerry::storage::journal {

using Position = std::uint64_t;

inline constexpr std::uint32_t newest_version = 1;
inline constexpr std::array<const char*, 2> file_names{"journal-a", "journal-b"};
// The first batch begins here, so that none shares a sector with the header, which is written again in place.
inline constexpr std::uint64_t first_batch_offset = 4096;

[[noreturn]] void refuse_damaged(const std::string& how);

struct FileHeader {
  [[nodiscard]] std::uint64_t offset_of(Position position) const { return first_batch_offset + position - start; }

  std::uint64_t generation = 0;  // It rises by one with each checkpoint. 0 means that the file holds nothing.
  std::uint64_t salt = 0;        // Random. It tells this generation's batches from what the file held before.
  Position start = 0;            // Of its first batch, which is where the generation before it ends.
  Position synced = 0;           // All before this was on the disk when the header was written.
  bool is_whole = false;         // Its checkpoint is over, so the other file is not needed.
};

// None if the file was being created when the server stopped.
std::optional<FileHeader> read_header(DiskFile& file, const std::string& name);
void write_header(DiskFile& file, const FileHeader& header);

struct BatchHead {
  std::uint64_t salt = 0;
  Position position = 0;
  std::uint64_t size = 0;         // With this head.
  Position synced = 0;            // All before this was on the disk when the batch was written.
  std::uint64_t cas_ceiling = 0;  // No durable item gets a CAS value from here up until a later batch has been synced.
  std::uint64_t checksum = 0;     // Of the records, and of the fields above.
};

// `batch` begins with room for the head.
void finish_batch(BatchHead head, std::span<char> batch);
bool has_right_checksum(const BatchHead& head, std::string_view records);

// Each says how a key or a namespace was left, and none says what the command was.
struct Record {
  enum class Kind : std::uint8_t {
    store = 1,
    remove,
    move,    // The source is left empty, and the key has this value.
    rename,  // Likewise, but the value is the source's. The source may be the key itself.
    retime,
    flush,    // The key is the namespace's name.
    catalog,  // The value is a Catalog.
  };

  // None at the end. It removes the record from the front of `bytes`, which its views lead into.
  static std::optional<Record> take_from(std::string_view& bytes);
  [[nodiscard]] bool has_item() const { return kind == Kind::store || kind == Kind::move || kind == Kind::rename; }
  [[nodiscard]] std::size_t size() const;
  // Returns the end. It never allocates.
  char* write_to(char* bytes) const;

  Kind kind;
  std::string_view key = {};
  std::string_view source = {};
  Value value = {};
  std::string_view annex = {};  // Its time is a Unix time.
  std::uint64_t cas = 0;
  std::uint32_t flags = 0;
  std::uint32_t expiry = 0;  // A Unix time, or 0 for never.
  bool stale = false;
  bool won = false;
};

// What the folder knows about itself. The last one in the journal counts.
struct Catalog {
  static Catalog parse(std::string_view bytes);
  [[nodiscard]] std::string bytes() const;
  [[nodiscard]] bool lists(std::string_view name) const;
  [[nodiscard]] bool knows(std::uint64_t snapshot) const;
  bool operator==(const Catalog&) const = default;

  // Those whose items are all in the journal. The records of any other namespace are left over, and mean nothing.
  std::vector<std::string> namespaces = {};
  // The identities of the snapshots that the server itself has put beside the folder: the last, and one about to be.
  std::vector<std::uint64_t> snapshots = {};
};

}  // namespace skerry::storage::journal
