// Closed-loop load of jobs on 127.0.0.1. Each client submits a job, takes one and finishes it, a request at a time.
// It checks that every job is done exactly once, with the right bytes. The server's queue must be empty, and is left
// so. Usage: job_load skerry|beanstalkd|redis PORT JOB_BYTES CLIENTS SECONDS Prints: the jobs done, then the seconds
// that they took.
#include <sys/epoll.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cstdint>
#include <cstdio>
#include <initializer_list>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "bench/compare/loopback.hpp"

namespace {

constexpr size_t id_size = 16;
constexpr size_t max_job_size = 60'000;  // beanstalkd's default limit is 65,535.
constexpr size_t max_clients = 1000;

using Lines = std::span<const std::string_view>;

enum Stage : std::uint8_t { submitting, taking, finishing };

// No job has a line break in it, so each right reply has a fixed number of lines.
struct Shape {
  std::string_view start;
  size_t lines;
};

struct Taken {
  std::string_view handle;  // What the job is finished by.
  std::string_view job;
};

std::string joined(std::initializer_list<std::string_view> parts) {
  std::string text;
  for (const std::string_view part : parts) text += part;
  return text;
}

// A server's own commands for a job. `id` is new for each submission, and for the take that follows it.
class Commands {
 public:
  virtual ~Commands() = default;
  virtual void prepare(int /*fd*/) const {}
  [[nodiscard]] virtual std::string submit(std::string_view id, std::string_view job) const = 0;
  [[nodiscard]] virtual std::string take(std::string_view id, std::string_view client) const = 0;
  [[nodiscard]] virtual std::string finish(std::string_view handle) const = 0;
  [[nodiscard]] virtual std::array<Shape, 3> replies() const = 0;  // By Stage.
  [[nodiscard]] virtual Taken taken(Lines reply) const = 0;
};

std::string_view second_word(std::string_view line) {
  line.remove_prefix(line.find(' ') + 1);
  return line.substr(0, line.find(' '));
}

class Skerry final : public Commands {
 public:
  [[nodiscard]] std::string submit(std::string_view id, std::string_view job) const override {
    return joined({"set jobs:q:todo:", id, " 0 0 ", std::to_string(job.size()), "\r\n", job, "\r\n"});
  }
  [[nodiscard]] std::string take(std::string_view id, std::string_view /*client*/) const override {
    return joined({"get jobs:q:take:", id, "\r\n"});
  }
  [[nodiscard]] std::string finish(std::string_view handle) const override {
    return joined({"delete ", handle, "\r\n"});
  }
  [[nodiscard]] std::array<Shape, 3> replies() const override {
    return {{{"STORED\r\n", 1}, {"VALUE ", 3}, {"DELETED\r\n", 1}}};
  }
  [[nodiscard]] Taken taken(Lines reply) const override { return {second_word(reply[0]), reply[1]}; }
};

class Beanstalkd final : public Commands {
 public:
  [[nodiscard]] std::string submit(std::string_view /*id*/, std::string_view job) const override {
    return joined({"put 0 0 30 ", std::to_string(job.size()), "\r\n", job, "\r\n"});
  }
  [[nodiscard]] std::string take(std::string_view /*id*/, std::string_view /*client*/) const override {
    return "reserve\r\n";
  }
  [[nodiscard]] std::string finish(std::string_view handle) const override {
    return joined({"delete ", handle, "\r\n"});
  }
  [[nodiscard]] std::array<Shape, 3> replies() const override {
    return {{{"INSERTED ", 1}, {"RESERVED ", 2}, {"DELETED\r\n", 1}}};
  }
  [[nodiscard]] Taken taken(Lines reply) const override { return {second_word(reply[0]), reply[1]}; }
};

class Redis final : public Commands {
 public:
  void prepare(int fd) const override {
    send_all(fd, command({"XGROUP", "CREATE", "q", "g", "$", "MKSTREAM"}));
    const std::string_view reply = receive_some(fd);
    if (!reply.starts_with("+OK") && !reply.starts_with("-BUSYGROUP")) die("cannot create a consumer group");
  }
  [[nodiscard]] std::string submit(std::string_view /*id*/, std::string_view job) const override {
    return command({"XADD", "q", "*", "j", job});
  }
  [[nodiscard]] std::string take(std::string_view /*id*/, std::string_view client) const override {
    return command({"XREADGROUP", "GROUP", "g", client, "COUNT", "1", "STREAMS", "q", ">"});
  }
  // An entry stays in its stream after XACK. Its removal goes in the same packet, so it costs no round trip.
  [[nodiscard]] std::string finish(std::string_view handle) const override {
    return command({"XACK", "q", "g", handle}) + command({"XDEL", "q", handle});
  }
  [[nodiscard]] std::array<Shape, 3> replies() const override {
    return {{{"$", 2}, {"*1\r\n*2\r\n$1\r\nq\r\n*1\r\n", 13}, {":1\r\n:1\r\n", 2}}};
  }
  [[nodiscard]] Taken taken(Lines reply) const override { return {reply[7], reply[12]}; }

 private:
  static std::string command(std::initializer_list<std::string_view> words) {
    std::string text = joined({"*", std::to_string(words.size()), "\r\n"});
    for (const std::string_view word : words) {
      text.append("$").append(std::to_string(word.size())).append("\r\n").append(word).append("\r\n");
    }
    return text;
  }
};

std::unique_ptr<Commands> commands_of(std::string_view server) {
  if (server == "skerry") return std::make_unique<Skerry>();
  if (server == "beanstalkd") return std::make_unique<Beanstalkd>();
  if (server == "redis") return std::make_unique<Redis>();
  die("the server must be skerry, beanstalkd or redis");
}

// A job is its ID, and then a slice of noise that depends on the ID. There are as many takes as submissions, so if no
// job is taken twice, each is taken once.
class Jobs {
 public:
  explicit Jobs(size_t size) : size_(size), noise_(places + size, ' ') {
    uint64_t state = 1;
    for (char& byte : noise_) {
      state = state * 6364136223846793005ULL + 1442695040888963407ULL;
      byte = static_cast<char>('0' + (state >> 58));
    }
  }

  [[nodiscard]] size_t count() const { return is_taken_.size(); }

  std::string next() {
    const uint64_t id = first_ + count();
    is_taken_.push_back(false);
    return std::to_string(id).append(body_of(id));
  }

  void check(std::string_view job) {
    uint64_t id = 0;
    std::from_chars(job.begin(), job.begin() + std::min(job.size(), id_size), id);
    if (id - first_ >= count() || job.substr(id_size) != body_of(id)) die("a job has the wrong bytes");
    if (is_taken_[id - first_]) die("a job was taken twice");
    is_taken_[id - first_] = true;
  }

 private:
  static constexpr size_t places = 4096;

  [[nodiscard]] std::string_view body_of(uint64_t id) const {
    return std::string_view(noise_).substr(id % places, size_ - id_size);
  }

  size_t size_;
  std::string noise_;
  // It has 16 digits, and comes from the clock so that no run reuses the IDs of the run before.
  uint64_t first_ = 1'000'000'000'000'000 + static_cast<uint64_t>(now() * 1e7);
  std::vector<bool> is_taken_;
};

class Client {
 public:
  Client(int port, size_t number, const Commands& commands, Jobs& jobs)
      : fd_(connect_to(port)), name_(std::to_string(number)), commands_(commands), jobs_(jobs) {}

  [[nodiscard]] int fd() const { return fd_; }

  void submit() {
    const std::string job = jobs_.next();
    id_.assign(job, 0, id_size);
    send(submitting, commands_.submit(id_, job));
  }

  // Reads once, and sends the request that follows a whole reply. True when a job has been finished.
  bool advance() {
    input_ += receive_some(fd_);
    if (!has_whole_reply()) return false;
    if (stage_ == finishing) return true;
    if (stage_ == submitting) {
      send(taking, commands_.take(id_, name_));
    } else {
      const Taken taken = commands_.taken(lines_);
      jobs_.check(taken.job);
      send(finishing, commands_.finish(taken.handle));
    }
    return false;
  }

 private:
  void send(Stage stage, const std::string& request) {
    stage_ = stage;
    input_.clear();
    send_all(fd_, request);
  }

  bool has_whole_reply() {
    const Shape shape = commands_.replies().at(stage_);
    std::string_view rest = input_;
    const bool starts_right = shape.start.starts_with(rest.substr(0, shape.start.size()));
    lines_.clear();
    for (size_t end = rest.find("\r\n"); end != std::string_view::npos; end = rest.find("\r\n")) {
      lines_.push_back(rest.substr(0, end));
      rest.remove_prefix(end + 2);
    }
    if (!starts_right || lines_.size() > shape.lines) die(("wrong reply: " + input_.substr(0, 200)).c_str());
    return lines_.size() == shape.lines;
  }

  int fd_;
  std::string name_;
  const Commands& commands_;
  Jobs& jobs_;
  Stage stage_ = submitting;
  std::string id_;
  std::string input_;
  std::vector<std::string_view> lines_;
};

void run_until(double end, std::vector<Client>& clients) {
  const int poller = epoll_create1(0);
  for (Client& client : clients) {
    epoll_event event{EPOLLIN, {&client}};
    epoll_ctl(poller, EPOLL_CTL_ADD, client.fd(), &event);
    client.submit();
  }
  std::array<epoll_event, 256> events{};
  for (size_t busy = clients.size(); busy > 0;) {
    const int ready = epoll_wait(poller, events.data(), events.size(), 30'000);
    if (ready <= 0) die("the server fell silent");
    const bool more = now() < end;
    for (const epoll_event& event : std::span(events).first(static_cast<size_t>(ready))) {
      Client& client = *static_cast<Client*>(event.data.ptr);
      if (!client.advance()) continue;
      if (more) {
        client.submit();
      } else {
        --busy;
      }
    }
  }
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 6) die("usage: see the head of job_load.cpp");
  const std::unique_ptr<Commands> commands = commands_of(argv[1]);
  const double job_size = number_in(argv[3]), client_count = number_in(argv[4]);
  if (job_size < id_size || job_size > max_job_size) die("a job must have 16 to 60,000 bytes");
  if (client_count < 1 || client_count > max_clients) die("there must be 1 to 1,000 clients");

  Jobs jobs(static_cast<size_t>(job_size));
  std::vector<Client> clients;
  while (clients.size() < static_cast<size_t>(client_count)) {
    clients.emplace_back(static_cast<int>(number_in(argv[2])), clients.size(), *commands, jobs);
  }
  commands->prepare(clients.front().fd());

  const double start = now();
  run_until(start + number_in(argv[5]), clients);
  std::printf("%zu %.6f\n", jobs.count(), now() - start);
}
