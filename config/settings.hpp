// What skerryd was told to do. load() makes one with every value checked, and nothing changes it afterwards.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "storage/options.hpp"

namespace skerry::config {

inline constexpr unsigned default_requests_per_turn = 2048;

// What a prefix on an address asks for, when TLS is on: notls:, btls: or mtls:.
enum class Security : std::uint8_t { standard, plain, no_certificates, certificates };

enum class Protocols : std::uint8_t { both, text, binary };

// How workers learn of input and send replies. `automatic` is io_uring where the kernel allows it.
enum class Io : std::uint8_t { automatic, io_uring, epoll };

struct Tls {
  // Whether a client is asked for a certificate. The order is that of memcached's ssl_verify_mode, from 0.
  enum class Verification : std::uint8_t { none, if_given, required, required_once };

  bool enabled = false;
  std::string chain_file = {};
  std::string key_file = {};  // The chain file, unless another was named.
  bool key_is_der = false;
  std::string ca_file = {};
  std::string ciphers = {};
  Verification verification = Verification::none;
  unsigned min_minor_version = 2;  // Of TLS 1.x.
  std::size_t write_size = 16384;  // The most that is encrypted at once.
  bool session_cache = false;
  bool kernel = false;
};

struct Endpoint {
  std::string host;        // A name or a numeric address, with no brackets. Empty for every interface.
  std::uint16_t port = 0;  // 0 lets the system pick a free one.
  Security security = Security::standard;

  bool operator==(const Endpoint&) const = default;
};

struct Pinning {
  enum class Mode : std::uint8_t { automatic, on, off, listed };

  Mode mode = Mode::automatic;
  std::vector<unsigned> cpus = {};  // For Mode::listed: at least one, in the order given, none twice.

  bool operator==(const Pinning&) const = default;
};

struct FlashFile {
  std::string path;
  std::size_t size = 0;

  bool operator==(const FlashFile&) const = default;
};

// memcached's options for its extstore.
struct Flash {
  std::vector<FlashFile> files;  // Empty: off.
  unsigned item_size = 512;
  unsigned item_age = UINT32_MAX;  // Seconds. As in memcached, the default is a time that never passes.
  unsigned threads = 8;            // For reading.

  bool operator==(const Flash&) const = default;
};

struct Settings {
  // Where the durable namespaces are kept. Empty if there is nowhere to write.
  [[nodiscard]] std::string journal_folder() const {
    return data_dir.empty() && !snapshot_file.empty() ? snapshot_file + ".journal" : data_dir;
  }

  std::vector<Endpoint> listen;   // None twice, each with its port. Empty only if there is a Unix socket.
  bool listen_is_default = true;  // Nobody named an address, so `listen` is loopback, or empty.
  std::uint16_t port = 11211;     // For the addresses that were given without one.
  std::string unix_socket;
  unsigned unix_mode = 0700;
  unsigned backlog = 1024;
  std::size_t max_connections = 1024;
  unsigned idle_timeout = 0;              // Seconds. 0 is none.
  Protocols protocols = Protocols::both;  // -Y makes it text, and -S binary.
  std::optional<Endpoint> metrics;

  std::string auth_file;           // -Y.
  std::string sasl_password_file;  // With -S, from MEMCACHED_SASL_PWDB. Empty without -S.
  Tls tls;
  bool allow_flush = true;
  bool allow_dump = true;
  bool allow_watch = true;
  bool allow_shutdown = false;
  std::optional<char> prefix_delimiter;  // -D, which also turns `stats detail` on.

  std::string snapshot_file;  // Empty: nothing is saved.
  bool restore_all = false;   // Even after a crash.
  std::string data_dir;
  std::string unused_data_dir;  // A default for that, which the user's --snapshot has overruled.
  std::string backup_file;      // --restore: load it into the files above, and exit.
  std::string move_prefix;      // Empty: off.
  Flash flash;

  std::optional<unsigned> threads;  // Unset: the server picks.
  Pinning pin;
  Io io = Io::automatic;
  std::optional<unsigned> requests_per_turn;  // Unset: the server picks.

  std::string user;  // Whom root becomes. Empty: stay root.
  bool daemon = false;
  std::string pid_file;
  std::string address_file;
  std::string port_file;  // From MEMCACHED_PORT_FILENAME.
  std::string log_file;   // Empty: standard error.
  bool lock_memory = false;
  bool core_dumps = false;
  unsigned verbosity = 0;
  std::vector<std::string> without_effect;  // The tuning flags that were given, such as "-f" and "-o modern".
  std::string redirection;                  // One that was meant for a shell, such as ">>", but reached the arguments.
  std::string config_file;                  // What --config names, if these were read from it.
  bool dry_run = false;  // --check-config: take the steps of a start, but bind no address and change no file.

  // Its `threads` and `memory_ceiling` are left for the server to fill in.
  storage::Options store{.sizing = true};
};

}  // namespace skerry::config
