// -o ext_path=FILE:SIZE[:BUCKET], which may be repeated.
#pragma once

#include <string>
#include <string_view>

#include "config/settings.hpp"

namespace skerry::config {

// A later mention of the same file gives it another size. Throws a ConfigError.
void add_flash_file(Settings& settings, std::string_view value);
std::string format_flash_file(const FlashFile& file);

}  // namespace skerry::config
