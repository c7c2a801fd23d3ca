// Closed-loop text-protocol load on 127.0.0.1 that checks every reply byte.
// Usage: load PORT SERVER_PID KEYS VALUE_BYTES CONNECTIONS DEPTH MULTIGET SET_PERCENT SECONDS [KEY_PREFIX]
// Prints: operations a second, then server CPU nanoseconds an operation. A key of a multi-get is one operation.
#include <sys/epoll.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <ctime>
#include <string>
#include <vector>

#include "bench/compare/loopback.hpp"

namespace {

constexpr int key_digits = 10;

// A text with fixed-width holes that take a key's digits.
struct Template {
  std::string text;
  std::vector<size_t> holes;

  void hole() {
    holes.push_back(text.size());
    text.append(key_digits, '0');
  }
  void append_to(std::string& out, const char* digits) const {
    const size_t base = out.size();
    out += text;
    for (size_t at : holes) std::memcpy(&out[base + at], digits, key_digits);
  }
};

struct Connection {
  int fd = -1;
  std::string request, expected;
  size_t received = 0;
};

class Workload {
 public:
  Workload(const std::string& prefix, size_t value_bytes) {
    const std::string size = std::to_string(value_bytes), padding(value_bytes - key_digits, 'v');
    key_.text = " " + prefix + "entry:";
    key_.hole();
    set_ = value_ = key_;
    set_.text.insert(0, "set"), set_.holes[0] += 3;
    value_.text.insert(0, "VALUE"), value_.holes[0] += 5;
    set_.text += " 0 0 " + size + "\r\n";
    value_.text += " 0 " + size + "\r\n";
    for (Template* t : {&set_, &value_}) t->hole(), t->text += padding + "\r\n";
  }

  uint32_t random(uint32_t bound) {
    state_ = state_ * 6364136223846793005ULL + 1442695040888963407ULL;
    return static_cast<uint32_t>(((state_ >> 32) * bound) >> 32);
  }
  void add_set(Connection& c, uint32_t key) {
    set_.append_to(c.request, digits(key));
    c.expected += "STORED\r\n";
  }
  void add_get(Connection& c, uint32_t keys, int count) {
    c.request += "get";
    while (count-- > 0) {
      const char* d = digits(random(keys));
      key_.append_to(c.request, d);
      value_.append_to(c.expected, d);
    }
    c.request += "\r\n";
    c.expected += "END\r\n";
  }

 private:
  const char* digits(uint32_t key) {
    for (int i = key_digits; i-- > 0; key /= 10) digits_[i] = static_cast<char>('0' + key % 10);
    return digits_;
  }
  Template key_, set_, value_;
  char digits_[key_digits];
  uint64_t state_ = 1;
};

// Reads once; true when the whole expected reply has arrived.
bool receive(Connection& c) {
  const std::string_view got = receive_some(c.fd);
  if (!std::string_view(c.expected).substr(c.received).starts_with(got)) die("wrong reply");
  c.received += got.size();
  if (c.received < c.expected.size()) return false;
  c.request.clear(), c.expected.clear(), c.received = 0;
  return true;
}

void preload(Workload& workload, Connection& c, uint32_t keys) {
  for (uint32_t key = 0; key < keys;) {
    while (key < keys && c.request.size() < 60000) workload.add_set(c, key++);
    send_all(c.fd, c.request);
    while (!receive(c)) {
    }
  }
}

double cpu_seconds(pid_t pid) {
  clockid_t clock;
  timespec t;
  if (clock_getcpuclockid(pid, &clock) != 0 || clock_gettime(clock, &t) != 0) die("no such server process");
  return static_cast<double>(t.tv_sec) + static_cast<double>(t.tv_nsec) / 1e9;
}

}  // namespace

int main(int argc, char** argv) {
  if (argc < 10) die("usage: see the head of load.cpp");
  const auto arg = [&](int i) { return static_cast<int>(number_in(argv[i])); };
  const int port = arg(1), server = arg(2), depth = arg(6), multiget = arg(7);
  const auto keys = static_cast<uint32_t>(arg(3)), set_percent = static_cast<uint32_t>(arg(8));
  if (arg(4) < key_digits) die("values have at least 10 bytes");
  Workload workload(argc > 10 ? argv[10] : "", static_cast<size_t>(arg(4)));
  std::vector<Connection> connections(static_cast<size_t>(arg(5)));
  const int poller = epoll_create1(0);
  for (Connection& c : connections) {
    c.fd = connect_to(port);
    epoll_event event{EPOLLIN, {&c}};
    epoll_ctl(poller, EPOLL_CTL_ADD, c.fd, &event);
  }

  preload(workload, connections[0], keys);

  double operations = 0;
  const auto next_batch = [&](Connection& c) {
    for (int i = 0; i < depth; ++i) {
      const bool set = workload.random(100) < set_percent;
      set ? workload.add_set(c, workload.random(keys)) : workload.add_get(c, keys, multiget);
      operations += set ? 1 : multiget;
    }
    send_all(c.fd, c.request);
  };
  const double cpu_before = cpu_seconds(server), start = now(), end = start + number_in(argv[9]);
  for (Connection& c : connections) next_batch(c);
  for (size_t busy = connections.size(); busy > 0;) {
    epoll_event events[256];
    const int ready = epoll_wait(poller, events, 256, 10000);
    if (ready <= 0) die("the server fell silent");
    const bool more = now() < end;
    for (int i = 0; i < ready; ++i) {
      Connection& c = *static_cast<Connection*>(events[i].data.ptr);
      if (receive(c)) more ? next_batch(c) : void(--busy);
    }
  }
  std::printf("%.0f %.1f\n", operations / (now() - start), (cpu_seconds(server) - cpu_before) * 1e9 / operations);
}
