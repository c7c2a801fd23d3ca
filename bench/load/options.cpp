#include "bench/load/options.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <functional>
#include <limits>
#include <numeric>
#include <random>

#include "bench/load/parse.hpp"
#include "client/cli/access_flags.hpp"
#include "client/error.hpp"
#include "client/socket.hpp"

namespace skerry::bench {
namespace {

constexpr std::size_t max_servers = 8;
constexpr std::uint32_t max_connections = 10'000;
constexpr std::size_t max_label_size = 64;
constexpr std::uint64_t max_keys_in_flight = 1 << 22;
constexpr std::uint64_t max_fill_bytes = std::uint64_t{4} << 30;
constexpr std::array<std::string_view, 4> workload_names{"ycsb-a", "ycsb-b", "ycsb-c", "queue"};
constexpr std::size_t max_queue_prefix_size = 128;

Server parse_server(std::string_view text) try {
  std::string_view address = text;
  const std::string_view label = text.find('=') == std::string_view::npos ? text : take_until(address, '=');
  if (label.empty() || (label != text && label.size() > max_label_size)) {
    throw UsageError(fmt::format("a label of --server must have 1 to {} bytes", max_label_size));
  }
  if (address.find_first_of(",:/") == std::string_view::npos) {
    throw UsageError(
        fmt::format("--server must be [LABEL=]HOST:PORT, or a socket's path with a slash in it, not '{:.80}'", text));
  }
  return {std::string(label), client::Pool::parse(address)};
} catch (const client::Error& error) {
  throw UsageError(fmt::format("--server: {}", error.what()));
}

ByOperation<std::uint32_t> parse_mix(std::string_view text) {
  ByOperation<std::uint32_t> mix{};
  while (!text.empty()) {
    std::string_view part = take_until(text, ',');
    const auto operation = parse_name<Operation>("an operation of --mix", take_until(part, '='), operation_names);
    mix.of(operation) = parse_number("a weight of --mix", part, 0U, 1'000'000U);
  }
  if (std::reduce(mix.begin(), mix.end()) == 0) throw UsageError("--mix needs a weight above 0");
  return mix;
}

// A run makes up a queue of its own, so that it meets neither an application's jobs nor another run's.
std::string new_queue(const std::string& prefix) {
  if (prefix.size() < 2 || prefix.size() > max_queue_prefix_size || prefix.find(':') != prefix.size() - 1) {
    throw UsageError(
        fmt::format("for --workload queue, --prefix must be a namespace's name and a colon, in at most {} bytes",
                    max_queue_prefix_size));
  }
  std::random_device entropy;
  return fmt::format("{}bench-{:08x}{:08x}", prefix, entropy(), entropy());
}

void apply_workload(std::string_view name, Options& options) {
  if (name == "queue") {
    options.queue = new_queue(options.prefix);
    options.preload = false;
    return;
  }
  constexpr std::array<std::uint32_t, 3> reads{50, 95, 100};
  const std::uint32_t gets = reads.at(parse_name<std::size_t>("--workload", name, workload_names));
  options.mix = {{gets, 100 - gets}};
  options.distribution = Distribution::zipf;
  options.value_size = {1000, 1000};
}

// Declares flags that take one value. They take effect in the order of their declaration.
class Flags {
 public:
  explicit Flags(CLI::App& app) : app_(app) {}

  void text(const char* name, const char* type, const std::string& help,
            const std::function<void(const std::string&)>& read) {
    app_.add_option(name)->description(help)->type_name(type)->each(read);
  }

  template <class T>
  void number(const char* name, const char* help, T& value, std::type_identity_t<T> least,
              std::type_identity_t<T> most) {
    text(name, "N", help, [=, &value](const std::string& word) { value = parse_number(name, word, least, most); });
  }

  void range(const char* name, const char* help, Range& value, std::uint32_t least, std::uint32_t most) {
    text(name, "N[-M]", help, [=, &value](std::string_view word) {
      const bool single = word.find('-', 1) == std::string_view::npos;
      value.least = parse_number(name, single ? word : take_until(word, '-'), least, most);
      value.most = parse_number(name, word, value.least, most);
    });
  }

  template <class Enum>
  void choice(const char* name, const char* help, Enum& value, std::span<const std::string_view> names) {
    text(name, "NAME", help, [=, &value](const std::string& word) { value = parse_name<Enum>(name, word, names); });
  }

  void path(const char* name, const char* help, std::string& value) {
    text(name, "FILE", help, [&value](const std::string& word) { value = word; });
  }

 private:
  CLI::App& app_;
};

void declare(CLI::App& app, Options& options) {
  Flags flags(app);
  flags.choice("--protocol", "text, meta or binary (text)", options.dialect, dialect_names);
  app.add_flag_callback(
         "--binary,--sasl", [&] { options.dialect = protocol::Dialect::binary; },
         "The same as --protocol binary, which logs in by SASL")
      ->excludes("--protocol");
  flags.number("--seconds", "How long each server is measured, over all rounds (10)", options.seconds, 0.01, 86'400);
  flags.number("--requests", "End a round early, after so many requests", options.requests, 1, 1'000'000'000'000);
  flags.number("--rounds", "Turns for each server (1, or 3 for several servers)", options.rounds, 1, 100);
  flags.number("--threads", "Threads that send (1)", options.threads, 1, 256);
  flags.number("--connections", "To each node, from all threads (8, or one a thread if more)", options.connections, 1,
               max_connections);
  flags.number("--pipeline", "Requests in flight on a connection (1)", options.pipeline, 1, 4096);
  flags.number("--multiget", "Keys in each get (1)", options.multiget, 1, 1000);
  flags.number("--rate", "Requests a second in all, instead of a closed loop", options.rate, 1, 100'000'000);
  flags.number("--timeout", "Seconds of silence after which a server is dead (5)", options.timeout, 0.1, 3600);
  flags.text("--prefix", "TEXT", "What keys begin with, a trace's too (bench:)", [&](const std::string& text) {
    if (!fits_in_key(text)) throw UsageError("--prefix must be at most 250 bytes, with no space or control code");
    options.prefix = text;
  });
  // After --prefix, which it reads, and before the flags that it sets, so that those override it.
  flags.text(
      "--workload", "NAME",
      "ycsb-a, ycsb-b or ycsb-c set the mix, distribution and value size; queue submits, takes and finishes jobs",
      [&](const std::string& name) { apply_workload(name, options); });
  flags.text("--mix", "OP=WEIGHT,...",
             fmt::format("Of {} (get=9,set=1, or only get with --look-aside)", fmt::join(operation_names, ", ")),
             [&](const std::string& text) { options.mix = parse_mix(text); });
  app.add_flag("--look-aside", options.look_aside,
               "Set each key that a get misses, as an application does, and so measure its hit ratio");
  flags.choice("--distribution", "uniform, zipf or sequential (uniform)", options.distribution, distribution_names);
  flags.number("--zipf-exponent", "The skew of zipf (0.99)", options.zipf_exponent, 0.01, 5);
  flags.number("--keys", "Distinct keys (100000)", options.keys, 1, 1'000'000'000);
  flags.range("--key-size", "Bytes in a key (20, or as many as it needs)", options.key_size, 3, protocol::max_key_size);
  flags.range("--value-size", "Bytes in a value (100)", options.value_size, 0, max_value_size);
  flags.range("--ttl", "Seconds that an item lives (0: for ever)", options.ttl, 0, max_ttl);
  flags.path("--trace", "Replay its lines, each KEY or OP KEY [BYTES [TTL]]", options.trace);
  app.add_flag("--preload,!--no-preload", options.preload,
               "Store every key first (on, but off for --look-aside with --trace)");
  flags.text("--warm-up", "N",
             "Requests to send before measuring (0; for --look-aside, 5 times --keys or a fifth of the trace)",
             [&](const std::string& word) {
               options.warm_up = parse_number<std::uint64_t>("--warm-up", word, 0, 1'000'000'000'000);
             });
  app.add_flag("--keep", options.keep, "Leave the keys on the server, instead of deleting them at the end");
  app.add_flag("--evict", options.evict, "Run even if that may evict other items");
  flags.number("--seed", "For every random choice (1)", options.seed, 0, std::numeric_limits<std::uint64_t>::max());
  flags.path("--json", "Write the results as JSON", options.json);
  flags.path("--html", "Write a report with plots", options.html);
  app.add_flag("--quiet", options.quiet, "Show no progress");
}

std::uint32_t shortest_key(const Options& options) {
  return static_cast<std::uint32_t>(options.prefix.size() + 2 + std::to_string(options.keys - 1).size());
}

void fill_in_defaults(const CLI::App& app, Options& options) {
  if (app.count("--rounds") == 0 && options.servers.size() > 1) options.rounds = 3;
  if (app.count("--connections") == 0) options.connections = std::max(options.connections, options.threads);
  if (options.look_aside) {
    if (app.count("--mix") + app.count("--workload") == 0) options.mix = {{1}};
    // A preload would turn the first read of each of a trace's keys into a hit.
    if (app.count("--preload") == 0 && !options.trace.empty()) options.preload = false;
  }
  if (app.count("--key-size") == 0) {
    const std::uint32_t size = std::clamp<std::uint32_t>(shortest_key(options), 20, protocol::max_key_size);
    options.key_size = {size, size};
  }
}

void check_together(const Options& options) {
  const auto refuse = [](bool wrong, const std::string& message) {
    if (wrong) throw UsageError(message);
  };
  const bool claims = options.mix.of(Operation::claim) > 0;
  const bool moves = claims || options.mix.of(Operation::move) > 0;
  refuse(options.servers.size() > max_servers, fmt::format("--server may be given at most {} times", max_servers));
  refuse(options.connections < options.threads, "--connections must be at least --threads");
  refuse(options.seconds / options.rounds < 0.01, "--seconds must leave at least 0.01 for each of --rounds");
  const std::uint64_t keys_in_flight = std::uint64_t{options.connections} * options.pipeline * options.multiget;
  refuse(keys_in_flight > max_keys_in_flight,
         fmt::format("--connections times --pipeline times --multiget must be at most {}", max_keys_in_flight));
  // Every key in flight may miss, and then its value waits in this program's memory to be sent.
  refuse(options.look_aside && keys_in_flight * options.value_size.most > max_fill_bytes,
         "for --look-aside, --connections times --pipeline times --multiget times --value-size must be at most 4 GiB");
  refuse(options.look_aside && options.trace.empty() && options.mix.of(Operation::get) == 0,
         "--look-aside needs gets in --mix");
  refuse(moves && options.dialect == protocol::Dialect::binary, "the binary protocol has no move or claim");
  for (const Server& server : options.servers) {
    refuse(options.connections * server.pool.size() > max_connections,
           fmt::format("--connections times the nodes of a pool must be at most {}", max_connections));
    refuse(moves && server.pool.size() > 1 && !client::tag_of(options.prefix),
           "a move or a claim cannot cross nodes: on a pool, give --prefix a {tag}");
  }
  refuse(!options.trace.empty() && (moves || options.multiget > 1), "--trace rules out move, claim and --multiget");
  refuse(options.key_size.least < shortest_key(options),
         fmt::format("--key-size must be at least {} for this --prefix and --keys", shortest_key(options)));
  refuse(claims && options.key_size.most + claim_tag_size > protocol::max_key_size,
         fmt::format("--key-size must be at most {} for claim", protocol::max_key_size - claim_tag_size));
}

void check_queue_workload(const CLI::App& app, const Options& options) {
  for (const char* flag : {"--mix", "--multiget", "--distribution", "--zipf-exponent", "--keys", "--key-size", "--ttl",
                           "--trace", "--preload", "--keep", "--evict", "--look-aside"}) {
    if (app.count(flag) > 0) throw UsageError(fmt::format("--workload queue rules out {}", flag));
  }
  if (options.value_size.least < job_id_size) {
    throw UsageError(fmt::format("--value-size must be at least {} for --workload queue", job_id_size));
  }
  if (std::ranges::any_of(options.servers, [](const Server& server) { return server.pool.size() > 1; })) {
    throw UsageError("a queue lives on one server, so --workload queue takes no pool");
  }
}

void read_access(const CLI::App& app, std::span<const char* const> words, Options& options) try {
  cli::Access access = cli::read_access_flags(app, words);
  if (access.tls) client::load_tls(*access.tls);  // A wrong file is a mistake in the flags, and no server's failure.
  options.login = std::move(access.login);
  options.tls = std::move(access.tls);
} catch (const std::exception& error) {
  throw UsageError(error.what());
}

}  // namespace

std::variant<Options, std::string> parse_options(int argc, const char* const* argv) {
  Options options;
  std::vector<std::string> servers;
  CLI::App app("Measures servers that speak memcached's protocols. It stores and deletes keys under --prefix.",
               "skerry-bench");
  // There is no default, so that load never reaches a server that nobody named.
  app.add_option("-s,--server", servers,
                 "The server to load, a socket's path, or a pool of HOST:PORT[:WEIGHT][ NAME] with commas between; "
                 "repeat it to compare several")
      ->type_name("[LABEL=]HOST:PORT")
      ->allow_extra_args(false)  // Or CLI11 would read [::1] as a list.
      ->required();
  declare(app, options);
  cli::declare_access_flags(app);
  try {
    app.parse(argc, argv);
  } catch (const CLI::CallForHelp&) {
    return app.help();
  } catch (const CLI::ParseError& error) {
    throw UsageError(error.what());
  }
  for (const std::string& server : servers) options.servers.push_back(parse_server(server));
  read_access(app, std::span(argv, static_cast<std::size_t>(argc)), options);
  fill_in_defaults(app, options);
  if (options.has_jobs()) check_queue_workload(app, options);
  check_together(options);
  return options;
}

}  // namespace skerry::bench
