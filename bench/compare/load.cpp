// Closed-loop load on 127.0.0.1 that checks every reply byte.
// Usage: load PORT SERVER_PID KEYS VALUE_BYTES CONNECTIONS DEPTH MULTIGET SET_PERCENT KEY_PREFIX PROTOCOL plain|tls
// It stores every key. Then, for each number on standard input, it runs that many seconds and prints a line:
// operations, seconds, and the server's CPU seconds. A key of a multi-get is one operation.
#include <openssl/ssl.h>
#include <sys/epoll.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <ctime>
#include <string>
#include <vector>

#include "bench/compare/exchanges.hpp"
#include "bench/compare/loopback.hpp"

namespace {

class Connection {
 public:
  // `tls` is null for a plain one.
  Connection(int port, SSL_CTX* tls) : fd(connect_to(port)), ssl_(tls != nullptr ? SSL_new(tls) : nullptr) {
    if (tls != nullptr && (SSL_set_fd(ssl_, fd) != 1 || SSL_connect(ssl_) != 1)) die("no TLS handshake");
  }

  void send() {
    const std::string& request = exchange.request;
    if (ssl_ == nullptr) return send_all(fd, request);
    if (SSL_write(ssl_, request.data(), static_cast<int>(request.size())) <= 0) die("send failed");
  }

  // Reads once; true when the whole expected reply has arrived.
  bool receive() {
    const std::string_view got = ssl_ == nullptr ? receive_some(fd) : receive_record();
    if (!std::string_view(exchange.reply).substr(received_).starts_with(got)) die("wrong reply");
    received_ += got.size();
    if (received_ < exchange.reply.size()) return false;
    exchange.request.clear(), exchange.reply.clear(), received_ = 0;
    return true;
  }

  int fd;
  Exchange exchange;

 private:
  std::string_view receive_record() {
    static char record[1 << 14];
    size_t size = 0;
    if (SSL_read_ex(ssl_, record, sizeof record, &size) != 1) die("the server closed the connection or fell silent");
    return {record, size};
  }

  SSL* ssl_;  // It lasts as long as the process.
  size_t received_ = 0;
};

uint32_t random_below(uint32_t bound) {
  static uint64_t state = 1;
  state = state * 6364136223846793005ULL + 1442695040888963407ULL;
  return static_cast<uint32_t>(((state >> 32) * bound) >> 32);
}

double cpu_seconds(pid_t pid) {
  clockid_t clock;
  timespec t;
  if (clock_getcpuclockid(pid, &clock) != 0 || clock_gettime(clock, &t) != 0) die("no such server process");
  return static_cast<double>(t.tv_sec) + static_cast<double>(t.tv_nsec) / 1e9;
}

struct Workload {
  Forms forms;
  uint32_t keys, depth, multiget, set_percent;

  void preload(Connection& c) const {
    for (uint32_t key = 0; key < keys;) {
      while (key < keys && c.exchange.request.size() < 60000) forms.set.add_to(c.exchange, key++);
      c.send();
      while (!c.receive()) {
      }
    }
  }

  // Returns how many operations it has sent.
  uint32_t send_batch(Connection& c) const {
    uint32_t operations = 0;
    for (uint32_t request = 0; request < depth; ++request) {
      if (random_below(100) < set_percent) {
        forms.set.add_to(c.exchange, random_below(keys));
        ++operations;
        continue;
      }
      forms.before_keys.add_to(c.exchange);
      for (uint32_t key = 0; key < multiget; ++key) forms.hit.add_to(c.exchange, random_below(keys));
      forms.after_keys.add_to(c.exchange);
      operations += multiget;
    }
    c.send();
    return operations;
  }

  double run(int poller, std::vector<Connection>& connections, double end) const {
    double operations = 0;
    for (Connection& c : connections) operations += send_batch(c);
    for (size_t busy = connections.size(); busy > 0;) {
      epoll_event events[256];
      const int ready = epoll_wait(poller, events, 256, 10000);
      if (ready <= 0) die("the server fell silent");
      const bool more = now() < end;
      for (int i = 0; i < ready; ++i) {
        Connection& c = *static_cast<Connection*>(events[i].data.ptr);
        if (c.receive()) more ? void(operations += send_batch(c)) : void(--busy);
      }
    }
    return operations;
  }
};

}  // namespace

int main(int argc, char** argv) {
  if (argc != 12) die("usage: see the head of load.cpp");
  const auto arg = [&](int i) { return static_cast<uint32_t>(number_in(argv[i])); };
  const auto port = static_cast<int>(arg(1)), server = static_cast<int>(arg(2));
  const Workload workload{forms_of(argv[10], argv[9], arg(4)), arg(3), arg(6), arg(7), arg(8)};
  SSL_CTX* tls = std::string_view(argv[11]) == "tls" ? SSL_CTX_new(TLS_client_method()) : nullptr;

  std::vector<Connection> connections;
  connections.reserve(arg(5));
  while (connections.size() < arg(5)) connections.emplace_back(port, tls);
  const int poller = epoll_create1(0);
  for (Connection& c : connections) {
    epoll_event event{EPOLLIN, {&c}};
    epoll_ctl(poller, EPOLL_CTL_ADD, c.fd, &event);
  }
  workload.preload(connections.at(0));

  for (char line[64]; std::fgets(line, sizeof line, stdin) != nullptr;) {
    const double seconds = std::strtod(line, nullptr);
    const double cpu_before = cpu_seconds(server), start = now();
    const double operations = workload.run(poller, connections, start + seconds);
    std::printf("%.0f %.6f %.6f\n", operations, now() - start, cpu_seconds(server) - cpu_before);
    std::fflush(stdout);
  }
}
