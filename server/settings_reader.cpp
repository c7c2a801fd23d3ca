#include "server/settings_reader.hpp"

#include <fmt/format.h>

#include <chrono>
#include <csignal>
#include <stdexcept>
#include <thread>
#include <utility>

#include "config/load.hpp"

namespace skerry::server {

config::Settings SettingsReader::read() {
  constexpr std::chrono::seconds longest_read{5};
  if (result_.valid() && result_.wait_for(std::chrono::seconds(0)) != std::future_status::ready)
    throw std::runtime_error("an earlier read of the settings file has still not ended");

  std::packaged_task<config::Settings()> task([arguments = arguments_, environment = environment_] {
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);  // Signals are for the main thread.
    return config::load_again(arguments, environment);
  });
  result_ = task.get_future();
  std::thread reading(std::move(task));
  if (result_.wait_for(longest_read) != std::future_status::ready) {
    reading.detach();
    throw std::runtime_error(fmt::format("the settings file could not be read in {} s", longest_read.count()));
  }
  reading.join();
  return result_.get();
}

}  // namespace skerry::server
