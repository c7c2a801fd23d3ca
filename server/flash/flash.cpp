#include "server/flash/flash.hpp"

#include <spdlog/spdlog.h>

#include <csignal>
#include <stdexcept>
#include <utility>
#include <vector>

#include "config/error.hpp"

namespace skerry::server {

std::unique_ptr<storage::flash::Tier> open_flash(const config::Settings& settings, storage::Store& store) {
  std::vector<storage::flash::TierFile> files;
  for (const config::FlashFile& file : settings.flash.files) {
    try {
      // A check may run beside the server that has the file.
      if (settings.dry_run) {
        storage::flash::check_file(file.path);
      } else {
        files.push_back(storage::flash::open_file(file.path, file.size));
      }
    } catch (const std::runtime_error& error) {
      throw std::runtime_error(fmt::format("ext_path {}: {}", config::quote(file.path), error.what()));
    }
  }
  if (files.empty()) return nullptr;
  const storage::flash::TierOptions options{.item_size = settings.flash.item_size,
                                            .item_age = flash_item_age(settings.flash.item_age),
                                            .read_threads = std::max<std::size_t>(settings.flash.threads, 8)};
  const auto warn = [](const std::string& file, const std::string& line) {
    spdlog::warn("ext_path {}: {}", config::quote(file), line);
  };
  return std::make_unique<storage::flash::Tier>(store, std::move(files), options, warn);
}

void start_flash(const config::Settings& settings, const storage::Store& store, storage::flash::Tier& tier) {
  std::ignore = std::signal(SIGXFSZ, SIG_IGN);  // A limit on file sizes then fails a write, and not the process.
  tier.start();
  spdlog::info("flash: {} MiB, for items of {} bytes or more", tier.size() / storage::mebibyte,
               settings.flash.item_size);
  if (tier.largest_value() < settings.store.max_item_size) {
    spdlog::warn("values of more than {} bytes stay off flash, as an ext_path is too small for them",
                 tier.largest_value());
  }
  for (const storage::Namespace& space : store.namespaces()) {
    if (space.uses_flash || space.is_kept() || !space.options.flash) continue;
    spdlog::warn("namespace {} stays off flash, which needs clht or bst, 4 MiB of memory, and no -M",
                 space.options.name);
  }
}

}  // namespace skerry::server
