// What reads a flash file: its header, the stubs of a snapshot that lead into it, and its values.
//
// The target begins with a file and the stubs that a clean stop has left. An input is a run of parts that change them,
// each a byte that says what it is, a byte of size, and so many bytes.

#include <sys/mman.h>

#include <algorithm>
#include <map>
#include <optional>

#include "tests/fuzz/targets.hpp"
#include "tests/storage/flash/rig.hpp"

namespace skerry::fuzz {
namespace {

using storage::FlashPlace;
using storage::page_size;

constexpr std::size_t flash_pages = 64;

struct CleanStop {
  CleanStop() {
    test::FlashDisk disk(flash_pages);
    test::FlashRig rig({&disk});
    rig.tier.link().item_size = 0;
    for (const std::size_t size : {std::size_t{40}, std::size_t{5000}, page_size, 3 * page_size, std::size_t{41}}) {
      const std::string key = std::to_string(size);
      rig.user.set(key, values[size] = test::value_named(key, size));
      rig.demote_all();
      places.push_back(rig.place_of(key));
    }
    rig.stop();
    files = disk.disk->files();
  }

  test::SimulatedDisk::Files files;
  std::vector<FlashPlace> places;
  std::map<std::size_t, std::string> values;  // By size.
};

// Flips those bits of the object that are set in the bytes.
template <class T>
void flip(T& object, std::string_view bytes) {
  const std::span own(reinterpret_cast<char*>(&object), std::min(sizeof object, bytes.size()));
  for (std::size_t at = 0; at < own.size(); ++at) own[at] = static_cast<char>(own[at] ^ bytes[at]);
}

class ChangedFiles {
 public:
  ChangedFiles(const CleanStop& clean, std::string_view input) : places(clean.places) {
    disk.disk = std::make_unique<test::SimulatedDisk>(clean.files);
    file_ = disk.raw();
    header_ = storage::flash::read_header(*file_);
    while (input.size() >= 2) {
      const std::string_view bytes = input.substr(2, static_cast<std::uint8_t>(input[1]));
      if (!bytes.empty()) add_part(input[0], static_cast<std::uint8_t>(bytes[0]), bytes.substr(1));
      input.remove_prefix(2 + bytes.size());
    }
  }

  [[nodiscard]] File snapshot() const {
    File file(memfd_create("snapshot", MFD_CLOEXEC));
    storage::snapshot::Writer out(file.get());
    for (std::size_t number = 0; number < places.size(); ++number) {
      out.add(
          {.key = std::to_string(number), .place = places[number], .frequency = static_cast<std::uint8_t>(number % 2)});
    }
    out.end_file();
    storage::snapshot::write_header(file.get(), {.closed = true, .cas_ceiling = 1000});
    return file;
  }

  test::FlashDisk disk{flash_pages};
  std::vector<FlashPlace> places;
  bool fills_file = false;

 private:
  // Each part's first byte is a number, which says where the others apply.
  void add_part(char kind, std::size_t number, std::string_view bytes) {
    const FlashPlace place = places[number % places.size()];
    switch (kind) {
      case 'c': disk.is_cached = true; return;
      case 'f': fills_file = true; return;
      case 'h': return file_->write(bytes, number);
      case 'n': header_.regions.resize(number + 1); return write_header(*file_, header_);
      case 'r': flip(header_.regions[number % header_.regions.size()], bytes); return write_header(*file_, header_);
      case 'z': flip(header_.region_size, bytes); return write_header(*file_, header_);
      case 'Z': flip(header_.file_size, bytes); return write_header(*file_, header_);
      case 't': return file_->truncate(number * page_size / 16);
      case 'x': return file_->write(bytes, end_of(number) - std::min<std::size_t>(bytes.size(), 40));
      default: return add_stub(place, bytes);
    }
  }

  void add_stub(FlashPlace place, std::string_view bytes) {
    flip(place, bytes);
    if (place) places.push_back(place);
  }

  // Of the checksum of one of the values that are really there.
  [[nodiscard]] std::uint64_t end_of(std::size_t number) const {
    const FlashPlace place = places[number % real_places_];
    const std::uint64_t region_size = storage::flash::Header::for_new_file(disk.size, page_size).region_size;
    return storage::flash::header_size + place.region() * region_size + place.offset() + place.size() +
           storage::FlashLink::checksum_size;
  }

  const std::size_t real_places_ = places.size();
  std::unique_ptr<storage::journal::DiskFile> file_;
  storage::flash::Header header_;
};

}  // namespace

void flash(std::string_view input) {
  static const CleanStop clean;
  ChangedFiles files(clean, input);
  std::optional<test::FlashRig> rig;
  try {
    rig.emplace(std::vector{&files.disk}, storage::Options{.memory = 64 * page_size}, test::FlashRig::Start::later);
    rig->load_and_start(files.snapshot());
  } catch (const std::runtime_error& error) {
    const std::string_view line = error.what();
    return require(line.ends_with("remove it"), "a refusal says why", line);
  }

  // With enough new items, the cleaner reads and evicts the old ones.
  const std::size_t count = files.fills_file ? 20 : 1;
  require(rig->fill("new", count, 3 * page_size) == count, "new items find room");
  rig->demote_all();
  for (std::size_t number = 0; number < files.places.size(); ++number) {
    const test::Answer answer = rig->user.get(std::to_string(number));
    const auto written = clean.values.find(files.places[number].size());
    require(!answer.done() || (written != clean.values.end() && written->second == answer.value),
            "a stub gives its own value or none", answer.value);
  }
  const std::string flaws = rig->audit_flash();
  require(flaws.empty(), "the books balance", flaws);
}

}  // namespace skerry::fuzz
