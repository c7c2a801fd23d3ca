#include "client/cli/top/terminal.hpp"

#include <fmt/format.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cstdio>
#include <string_view>

namespace skerry::cli {
namespace {

struct Binding {
  std::string_view bytes;
  Key key;
};

// clang-format off
constexpr auto bindings = std::to_array<Binding>({
    {"q", Key::leave}, {"Q", Key::leave}, {"\x03", Key::leave}, {"\x04", Key::leave},
    {"\t", Key::next_view}, {"\x1b[C", Key::next_view}, {"\x1bOC", Key::next_view},
    {"\x1b[Z", Key::previous_view}, {"\x1b[D", Key::previous_view}, {"\x1bOD", Key::previous_view},
    {"k", Key::up}, {"\x1b[A", Key::up}, {"\x1bOA", Key::up},
    {"j", Key::down}, {"\x1b[B", Key::down}, {"\x1bOB", Key::down},
    {"b", Key::page_up}, {"\x1b[5~", Key::page_up},
    {" ", Key::page_down}, {"\x1b[6~", Key::page_down},
    {"g", Key::home}, {"\x1b[H", Key::home}, {"\x1bOH", Key::home}, {"\x1b[1~", Key::home},
    {"G", Key::end}, {"\x1b[F", Key::end}, {"\x1bOF", Key::end}, {"\x1b[4~", Key::end},
});
// clang-format on

}  // namespace

bool Terminal::is_present() { return isatty(STDIN_FILENO) != 0 && isatty(STDOUT_FILENO) != 0; }

Terminal::Terminal() {
  tcgetattr(STDIN_FILENO, &saved_);
  termios raw = saved_;
  raw.c_lflag &= ~static_cast<tcflag_t>(ICANON | ECHO | ISIG);
  raw.c_cc[VMIN] = 1;
  tcsetattr(STDIN_FILENO, TCSANOW, &raw);
}

Terminal::~Terminal() {
  tcsetattr(STDIN_FILENO, TCSANOW, &saved_);
  if (has_drawn_) std::fputs("\r\x1b[K", stdout);  // The last frame stays, and the prompt takes its bottom line.
  std::fflush(stdout);
}

std::vector<Key> Terminal::keys(std::chrono::milliseconds limit) {
  pollfd input{.fd = STDIN_FILENO, .events = POLLIN, .revents = 0};
  if (poll(&input, 1, static_cast<int>(limit.count())) <= 0) return {};
  std::array<char, 256> room{};
  const ssize_t size = read(STDIN_FILENO, room.data(), room.size());
  if (size <= 0) return {Key::leave};
  std::vector<Key> keys;
  for (std::string_view rest(room.data(), static_cast<std::size_t>(size)); !rest.empty();) {
    const auto* found = std::ranges::find_if(bindings, [&](const Binding& one) { return rest.starts_with(one.bytes); });
    if (found != bindings.end()) keys.push_back(found->key);
    rest.remove_prefix(found != bindings.end() ? found->bytes.size() : 1);
  }
  return keys;
}

ScreenSize Terminal::size() {
  winsize size{};
  if (ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) != 0 || size.ws_col == 0 || size.ws_row == 0) return {80, 24};
  return {size.ws_col, size.ws_row};
}

void Terminal::draw(std::span<const Line> lines, ScreenSize size) {
  // Each line is written over the old one, since clearing the screen first would flicker.
  std::string text = "\x1b[H";
  for (std::size_t row = 0; row < std::min(lines.size(), size.height); ++row) {
    const std::string_view shown = std::string_view(lines[row].text).substr(0, size.width);
    if (row > 0) text += '\n';
    if (lines[row].is_heading) {
      text += fmt::format("\x1b[7m{:<{}}\x1b[m", shown, size.width);
    } else {
      text.append(shown).append(shown.size() < size.width ? "\x1b[K" : "");  // On a full line it would erase a column.
    }
  }
  fmt::print("{}", text);
  std::fflush(stdout);
  has_drawn_ = true;
}

}  // namespace skerry::cli
