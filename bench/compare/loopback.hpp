// What the two load programs share: connections to a server on 127.0.0.1, a clock, and giving up.
#pragma once

#include <arpa/inet.h>
#include <netinet/tcp.h>

#include <chrono>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <string_view>

[[noreturn]] inline void die(const char* why) {
  std::fprintf(stderr, "load: %s\n", why);
  std::_Exit(1);
}

inline int connect_to(int port) {
  const int fd = socket(AF_INET, SOCK_STREAM, 0), on = 1;
  sockaddr_in to{AF_INET, htons(static_cast<uint16_t>(port)), {htonl(INADDR_LOOPBACK)}, {}};
  if (fd < 0 || connect(fd, reinterpret_cast<sockaddr*>(&to), sizeof to) != 0) die("cannot connect");
  const timeval patience{10, 0};
  setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
  setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
  return fd;
}

inline void send_all(int fd, std::string_view bytes) {
  if (send(fd, bytes.data(), bytes.size(), MSG_NOSIGNAL) != static_cast<ssize_t>(bytes.size())) die("send failed");
}

// Reads once. The bytes last until the next call.
inline std::string_view receive_some(int fd) {
  static char buffer[1 << 18];
  const ssize_t got = recv(fd, buffer, sizeof buffer, 0);
  if (got <= 0) die("the server closed the connection or fell silent");
  return {buffer, static_cast<size_t>(got)};
}

inline double now() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

inline double number_in(const char* text) {
  char* end = nullptr;
  const double number = std::strtod(text, &end);
  if (end == text || *end != '\0') die("an argument is not a number");
  return number;
}
