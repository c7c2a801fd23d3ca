// The floor under any epoll server: answers load.cpp's requests from the request alone and stores nothing.
// Usage: floor -p PORT --value BYTES   (other arguments are ignored; listens on 127.0.0.1)
#include <arpa/inet.h>
#include <netinet/tcp.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <cstdlib>
#include <cstring>
#include <string>
#include <string_view>
#include <vector>

namespace {

constexpr size_t key_digits = 10;
size_t value_bytes;
std::string after_key, after_digits;

// Appends the replies to the whole requests at the front of `in`; returns the bytes they took.
size_t answer(std::string_view in, std::string& out) {
  size_t at = 0;
  for (size_t eol; (eol = in.find('\r', at)) != std::string_view::npos && eol + 2 <= in.size();) {
    if (in[at] == 's') {
      if (eol + value_bytes + 4 > in.size()) break;
      out += "STORED\r\n";
      at = eol + value_bytes + 4;
      continue;
    }
    const size_t width = in.find(':', in.find("entry", at)) + 1 + key_digits - (at + 3);
    for (size_t key = at + 3; key < eol; key += width) {
      out.append("VALUE").append(in.substr(key, width)).append(after_key);
      out.append(in.substr(key + width - key_digits, key_digits)).append(after_digits);
    }
    out += "END\r\n";
    at = eol + 2;
  }
  return at;
}

int listen_on(int argc, char** argv) {
  int port = 0;
  for (int i = 1; i + 1 < argc; ++i) {
    if (std::strcmp(argv[i], "-p") == 0) port = static_cast<int>(std::strtol(argv[i + 1], nullptr, 10));
    if (std::strcmp(argv[i], "--value") == 0) value_bytes = std::strtoul(argv[i + 1], nullptr, 10);
  }
  after_key = " 0 " + std::to_string(value_bytes) + "\r\n";
  after_digits = std::string(value_bytes - key_digits, 'v') + "\r\n";
  const int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;
  if (fd < 0) std::_Exit(1);
  setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  sockaddr_in at{AF_INET, htons(static_cast<uint16_t>(port)), {htonl(INADDR_LOOPBACK)}, {}};
  if (bind(fd, reinterpret_cast<sockaddr*>(&at), sizeof at) != 0 || listen(fd, 1024) != 0) std::_Exit(1);
  return fd;
}

}  // namespace

int main(int argc, char** argv) {
  const int listener = listen_on(argc, argv), poller = epoll_create1(0);
  const auto watch = [&](int fd) {
    epoll_event event{EPOLLIN, {.fd = fd}};
    epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event);
  };
  watch(listener);
  std::vector<std::string> pending(4096);
  std::string out;
  static char buffer[1 << 17];
  for (epoll_event events[256];;) {
    const int ready = epoll_wait(poller, events, 256, -1);
    for (int i = 0; i < ready; ++i) {
      const int fd = events[i].data.fd;
      if (fd == listener) {
        watch(accept(listener, nullptr, nullptr));
        continue;
      }
      std::string& rest = pending.at(static_cast<size_t>(fd));
      const ssize_t got = recv(fd, buffer, sizeof buffer, 0);
      if (got <= 0) {
        close(fd), rest.clear();
        continue;
      }
      std::string_view in(buffer, static_cast<size_t>(got));
      if (!rest.empty()) in = rest.append(in);
      out.clear();
      rest = std::string(in.substr(answer(in, out)));
      if (!out.empty()) send(fd, out.data(), out.size(), MSG_NOSIGNAL);
    }
  }
}
