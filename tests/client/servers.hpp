// What the client's tests talk to, all on loopback: the real server, and a socket that the test itself answers on.
#pragma once

#include <netinet/in.h>
#include <spawn.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <filesystem>
#include <fstream>
#include <string>
#include <thread>
#include <vector>

#include "tests/support/catch.hpp"

namespace skerry::test {

using Strings = std::vector<std::string>;

inline pid_t spawn(Strings words) {
  std::vector<char*> pointers;
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  pid_t pid = 0;
  REQUIRE(posix_spawnp(&pid, pointers[0], nullptr, nullptr, pointers.data(), environ) == 0);
  return pid;
}

class Folder {
 public:
  Folder() { REQUIRE(mkdtemp(path_.data()) != nullptr); }
  Folder(const Folder&) = delete;
  ~Folder() {
    std::error_code ignored;
    std::filesystem::remove_all(path_, ignored);
  }

  [[nodiscard]] std::string path(const std::string& name) const { return path_ + "/" + name; }
  [[nodiscard]] std::string write(const std::string& name, const std::string& text) const {
    std::ofstream(path(name)) << text;
    return path(name);
  }

  // Self-signed, for 127.0.0.1 and for `name`. Its key is in the same path with ".key" added.
  [[nodiscard]] std::string certificate(const std::string& name) const {
    const char* const script =
        R"(openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj "/CN=$1" )"
        R"(-addext "subjectAltName=IP:127.0.0.1,DNS:$1" -out "$0" -keyout "$0.key" 2>/dev/null)";
    int status = -1;
    waitpid(spawn({"sh", "-c", script, path(name), name}), &status, 0);
    REQUIRE(status == 0);
    return path(name);
  }

 private:
  std::string path_ = std::filesystem::temp_directory_path() / "skerry-XXXXXX";
};

// Bound but not listening: it refuses connections and is given to nobody else, yet a server may bind it by number.
class Port {
 public:
  Port() {
    const int yes = 1;
    socklen_t size = sizeof address_;
    address_.sin_family = AF_INET;
    address_.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    setsockopt(socket_, SOL_SOCKET, SO_REUSEADDR, &yes, sizeof yes);
    REQUIRE(bind(socket_, reinterpret_cast<sockaddr*>(&address_), size) == 0);
    getsockname(socket_, reinterpret_cast<sockaddr*>(&address_), &size);
  }
  Port(const Port&) = delete;
  ~Port() { close(socket_); }

  [[nodiscard]] std::string name() const { return "127.0.0.1:" + std::to_string(ntohs(address_.sin_port)); }
  void listen() const { REQUIRE(::listen(socket_, 8) == 0); }

  // Takes a connection, says this, and gives all that came until the client closed it.
  [[nodiscard]] std::string answer(const std::string& reply) const {
    const int peer = accept(socket_, nullptr, nullptr);
    send(peer, reply.data(), reply.size(), MSG_NOSIGNAL);
    shutdown(peer, SHUT_WR);
    std::string heard;
    for (char byte = 0; read(peer, &byte, 1) == 1;) heard += byte;
    close(peer);
    return heard;
  }

  [[nodiscard]] bool is_served() const {
    const int probe = socket(AF_INET, SOCK_STREAM, 0);
    const bool connected = connect(probe, reinterpret_cast<const sockaddr*>(&address_), sizeof address_) == 0;
    close(probe);
    return connected;
  }

 private:
  int socket_ = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  sockaddr_in address_{};
};

class Server {
 public:
  explicit Server(const Port& port, const Strings& flags = {}, const std::string& password_file = "") {
    Strings words{"env", "MEMCACHED_SASL_PWDB=" + password_file, SKERRYD, "-t", "1", "-l", port.name()};
    words.insert(words.end(), flags.begin(), flags.end());
    pid_ = spawn(words);
    while (!port.is_served()) {
      REQUIRE(waitpid(pid_, nullptr, WNOHANG) == 0);
      std::this_thread::sleep_for(std::chrono::milliseconds(2));
    }
  }
  Server(const Server&) = delete;
  ~Server() {
    kill(pid_, SIGKILL);
    waitpid(pid_, nullptr, 0);
  }

 private:
  pid_t pid_ = 0;
};

}  // namespace skerry::test
