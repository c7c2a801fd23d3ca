#include "client/cli/top/top.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cstdio>
#include <thread>

#include "client/cli/top/key_sampler.hpp"
#include "client/cli/top/poller.hpp"
#include "client/cli/top/terminal.hpp"
#include "client/cli/top/views.hpp"

namespace skerry::cli {
namespace {

using namespace std::chrono_literals;

void print_frames(const client::Client& client, std::chrono::milliseconds interval, std::uint64_t count) {
  Poller poller(client);
  const auto poll_nodes = [&] {
    poller.ask();
    while (!poller.await(1s)) continue;  // Each request has its own timeout.
    std::vector<NodeState> nodes = poller.nodes();
    if (const auto& error = nodes.front().error; error && nodes.size() == 1) throw client::Error(*error);
    return nodes;
  };
  for (poll_nodes(); count > 0; --count) {
    std::this_thread::sleep_for(interval);
    fmt::print("{}", plain_frame(poll_nodes()));
    std::fflush(stdout);
  }
}

// This thread waits only for the keyboard, and never for a node.
class LiveView {
 public:
  explicit LiveView(const client::Client& client) : poller_(client), sampler_(client.options()) {}

  void run(std::chrono::milliseconds interval, std::uint64_t count) {
    for (;; --count) {
      const Clock::time_point asked = Clock::now();
      poller_.ask();
      while (!poller_.await(0s) && Clock::now() < asked + patience) {
        if (!attend(10ms)) return;
      }
      take_nodes();
      draw();
      if (count == 0) return;
      do {
        const auto left = std::chrono::ceil<std::chrono::milliseconds>(asked + interval - Clock::now());
        if (!attend(std::clamp(left, 0ms, 100ms))) return;
      } while (Clock::now() < asked + interval);
    }
  }

 private:
  static constexpr auto patience = 500ms;  // How long a frame waits for the slowest node.

  void take_nodes() {
    const bool is_first = nodes_.empty();
    nodes_ = poller_.nodes();
    // A lone server that refuses from the start is likely a wrong address or login. One that fails later is news.
    const std::optional<client::Error>& error = nodes_.front().error;
    if (is_first && nodes_.size() == 1 && error && error->failure() != client::Failure::timeout)
      throw client::Error(*error);
    sampler_.update(nodes_);
  }

  // Waits so long at most for keys, and draws again if anything has changed. False if the user has asked to leave.
  bool attend(std::chrono::milliseconds limit) {
    const std::vector<Key> keys = Terminal::keys(limit);
    for (const Key key : keys) {
      if (key == Key::leave) return false;
      display_.press(key);
    }
    if (!nodes_.empty() && (sampler_.update(nodes_) || !keys.empty() || Terminal::size() != size_)) draw();
    return true;
  }

  void draw() {
    size_ = Terminal::size();
    terminal_.draw(display_.frame(nodes_, sampler_.latest(), size_), size_);
  }

  Poller poller_;
  KeySampler sampler_;
  Terminal terminal_;  // Restored before the threads are joined, so that Ctrl-C works if one is looking up a name.
  Display display_;
  std::vector<NodeState> nodes_;
  ScreenSize size_{};
};

}  // namespace

void top(client::Client& client, std::chrono::milliseconds interval, std::uint64_t count) {
  if (Terminal::is_present()) {
    LiveView(client).run(interval, count);
  } else {
    print_frames(client, interval, count);
  }
}

}  // namespace skerry::cli
