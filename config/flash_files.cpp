#include "config/flash_files.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>

#include "config/error.hpp"
#include "config/flag_values.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

constexpr Limits flash_file_sizes{.min = storage::min_flash_file_size,
                                  .max = 15 * storage::mebibyte * storage::mebibyte};
constexpr std::array<std::string_view, 6> bucket_names{"default", "compact", "lowttl", "chunked", "coldcompact", "old"};

}  // namespace

void add_flash_file(Settings& settings, std::string_view value) {
  const std::vector<std::string_view> parts = split(value, ":");
  if (parts.size() < 2 || parts.size() > 3 || !has_unit(parts[1]))
    throw ConfigError(fmt::format("{} is not FILE:SIZE, such as /var/lib/skerry/flash:64G", quote(value)));
  if (parts.size() == 3) {
    if (std::ranges::count(bucket_names, parts[2]) == 0)
      throw ConfigError(fmt::format("the bucket {} is not one of {}", quote(parts[2]), fmt::join(bucket_names, ", ")));
    note_without_effect(settings, "the bucket of -o ext_path");
  }
  const FlashFile file{.path = parse_path(parts[0]), .size = parse_size(parts[1], 1, flash_file_sizes)};
  std::vector<FlashFile>& files = settings.flash.files;
  std::erase_if(files, [&](const FlashFile& earlier) { return earlier.path == file.path; });
  if (files.size() == storage::max_flash_files)
    throw ConfigError(fmt::format("there may be at most {} files", storage::max_flash_files));
  files.push_back(file);
  settings.store.flash = true;
}

std::string format_flash_file(const FlashFile& file) { return fmt::format("{}:{}", file.path, format_size(file.size)); }

}  // namespace skerry::config
