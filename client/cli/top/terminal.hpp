// The user's terminal: its keys, its size, and drawing on it.
#pragma once

#include <termios.h>

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "client/cli/top/layout.hpp"

namespace skerry::cli {

enum class Key : std::uint8_t { leave, next_view, previous_view, up, down, page_up, page_down, home, end };

struct ScreenSize {
  std::size_t width;
  std::size_t height;

  bool operator==(const ScreenSize&) const = default;
};

// While it lives, the terminal hands over each key at once, Ctrl-C among them, so that leaving returns to the prompt.
class Terminal {
 public:
  // Whether standard input and output are both a terminal.
  static bool is_present();

  Terminal();
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal();

  // Waits so long at most for the first.
  static std::vector<Key> keys(std::chrono::milliseconds limit);
  static ScreenSize size();
  // Replaces what is on the screen. What does not fit is cut off.
  void draw(std::span<const Line> lines, ScreenSize size);

 private:
  termios saved_{};
  bool has_drawn_ = false;
};

}  // namespace skerry::cli
