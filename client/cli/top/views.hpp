// What `top` shows: which panels each view has, and where the user is in them.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "client/cli/top/key_sampler.hpp"
#include "client/cli/top/terminal.hpp"

namespace skerry::cli {

// For a pipe or a file. Scripts read it, so its format is fixed.
std::string plain_frame(std::span<const NodeState> nodes);

// The overview is cut down to fit the screen. The other views have their tables in full, and scroll.
enum class View : std::uint8_t { overview, nodes, memory, hot_keys };

class Display {
 public:
  void press(Key key);
  // Exactly as many lines as the screen has.
  std::vector<Line> frame(std::span<const NodeState> nodes, const KeySample& sample, ScreenSize size);

 private:
  View view_ = View::overview;
  std::size_t first_line_ = 0;
  std::size_t page_size_ = 1;  // Of the last frame.
};

}  // namespace skerry::cli
