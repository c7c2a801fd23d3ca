#include "config/load.hpp"

#include <string>
#include <vector>

#include "config/flags.hpp"
#include "config/version.hpp"
#include "tests/config/loading.hpp"

namespace skerry::config {
namespace {

TEST_CASE("the defaults are memcached's, but on loopback only", "[config]") {
  const auto settings = accepted({});
  CHECK(settings.listen == Endpoints{{"127.0.0.1", 11211}});
  CHECK(settings.listen_is_default);
  CHECK_FALSE(settings.threads.has_value());
  CHECK(settings.pin.mode == Pinning::Mode::automatic);
  CHECK(settings.max_connections == 1024);
  CHECK(settings.store.memory == 64 * mebibyte);
  CHECK(settings.store.max_item_size == mebibyte);
  CHECK(settings.store.evict);
  CHECK(settings.store.index == IndexKind::clht_lf);
}

TEST_CASE("short flags, long flags and variables say the same", "[config]") {
  const auto settings = GENERATE(
      accepted({"-l", "::1", "-p", "99", "-m", "128", "-t", "3", "-c", "7", "-I", "2m", "-u", "nobody", "-Mvv", "--pin",
                "off", "--index", "clht-lb"}),
      accepted({"--listen=::1", "--port=99", "--memory-limit=128", "--threads=3", "--conn-limit=7",
                "--max-item-size=2m", "--user=nobody", "--disable-evictions", "--verbose", "--verbose", "--pin=off",
                "--index=clht-lb"}),
      accepted({}, {"SKERRYD_LISTEN=::1", "SKERRYD_PORT=99", "SKERRYD_MEMORY_LIMIT=128", "SKERRYD_THREADS=3",
                    "SKERRYD_CONN_LIMIT=7", "SKERRYD_MAX_ITEM_SIZE=2m", "SKERRYD_USER=nobody",
                    "SKERRYD_DISABLE_EVICTIONS=Yes", "SKERRYD_VERBOSE=2", "SKERRYD_PIN=off", "SKERRYD_INDEX=clht-lb"}));
  CHECK(settings.listen == Endpoints{{"::1", 99}});
  CHECK_FALSE(settings.listen_is_default);
  CHECK(settings.port == 99);
  CHECK(settings.threads == 3U);
  CHECK(settings.pin.mode == Pinning::Mode::off);
  CHECK(settings.max_connections == 7);
  CHECK(settings.user == "nobody");
  CHECK(settings.verbosity == 2);
  CHECK(settings.store.memory == 128 * mebibyte);
  CHECK(settings.store.max_item_size == 2 * mebibyte);
  CHECK_FALSE(settings.store.evict);
  CHECK(settings.store.index == IndexKind::clht_lb);
}

TEST_CASE("a value may be attached, apart or repeated, and have a unit", "[config]") {
  const auto arguments = GENERATE(Words{"-m1024"}, Words{"-m 1024"}, Words{"-Mm1024"}, Words{"--memory-limit", "1024"},
                                  Words{"--memory-limit 1024"}, Words{"-m", "8", "-m", "1024"}, Words{"-m", "1g"},
                                  Words{"-m", "1024MB"}, Words{"-m", "1 GiB"}, Words{"", "-m", "1048576k", "--"});
  CAPTURE(arguments);
  CHECK(accepted(arguments).store.memory == 1024 * mebibyte);
}

TEST_CASE("addresses add up, and take the port of -p wherever it stands", "[config]") {
  CHECK(accepted({"-p", "5"}).listen == Endpoints{{"127.0.0.1", 5}});
  CHECK(accepted({"-p", "-1"}).listen == Endpoints{{"127.0.0.1", 0}});
  CHECK(accepted({"-l", "a, b:6;c", "-l", "a:5", "-l d", "-p", "5"}).listen ==
        Endpoints{{"a", 5}, {"b", 6}, {"c", 5}, {"d", 5}});
  CHECK(accepted({"-p5", "-l", "::,[::1],[::1]:6,fe80::1%lo", "-l", "[::2]"}).listen ==
        Endpoints{{"::", 5}, {"::1", 5}, {"::1", 6}, {"fe80::1%lo", 5}, {"::2", 5}});
  CHECK(accepted({"-l", "*:6"}).listen == Endpoints{{"", 6}});
}

TEST_CASE("a malformed address is refused", "[config]") {
  const auto* address = GENERATE("", ",", ":5", "a:", "a:b", "a:65536", "[::1", "::1]", "[::1]5", "[]", "[", "a b",
                                 "a:b:5", "::1%", "-M");
  CAPTURE(address);
  CHECK_THAT(refusal({"-l", address}), ContainsSubstring("-l/--listen: "));
}

TEST_CASE("--pin takes a mode or a list of CPUs", "[config]") {
  CHECK(accepted({"--pin", "on"}).pin.mode == Pinning::Mode::on);
  CHECK(accepted({"--pin", "3", "--pin", "auto"}).pin == Pinning{});
  CHECK(accepted({"--pin", "6,0,2-4"}).pin == Pinning{.mode = Pinning::Mode::listed, .cpus = {6, 0, 2, 3, 4}});
}

TEST_CASE("a flag replaces its variable and no other", "[config]") {
  const auto settings = accepted({"-l", "::1", "-m", "8", "-v"}, {"SKERRYD_LISTEN=0.0.0.0", "SKERRYD_MEMORY_LIMIT=lots",
                                                                  "SKERRYD_VERBOSE=2", "SKERRYD_PORT=5"});
  CHECK(settings.listen == Endpoints{{"::1", 5}});
  CHECK(settings.store.memory == 8 * mebibyte);
  CHECK(settings.verbosity == 1);
}

TEST_CASE("variables that are empty, or from Kubernetes or Docker, change nothing", "[config]") {
  const auto settings = accepted(
      {}, {"SKERRYD_PORT=tcp://127.0.0.1:5", "SKERRYD_PORT_5_TCP_PORT=5", "SKERRYD_PORT_5_UDP=udp://127.0.0.1:5",
           "SKERRYD_SERVICE_HOST=::1", "SKERRYD_SERVICE_PORT_MEMCACHE=5", "SKERRYD_METRICS_SERVICE_PORT=5",
           "SKERRYD_METRICS_PORT=tcp://127.0.0.1:5", "SKERRYD_NAME=/web/skerryd", "SKERRYD_1_ENV_SKERRYD_AUTH_FILE=",
           "SKERRYD_LISTEN=", "SKERRYD_THREADS", "SKERRYD_DISABLE_EVICTIONS=0", "PORT=5"});
  CHECK(settings.listen == Endpoints{{"127.0.0.1", 11211}});
  CHECK(settings.store.evict);
}

TEST_CASE("an unknown variable is refused, and so is an empty one for logins or TLS", "[config]") {
  CHECK(refusal({}, {"SKERRYD_AUTHFILE=f"}) == "unknown variable 'SKERRYD_AUTHFILE'; did you mean SKERRYD_AUTH_FILE?");
  for (const auto* variable : {"SKERRYD_=", "SKERRYD_HELP=1", "SKERRYD_METRICS_PORT=5", "SKERRYD_NAME=a",
                               "SKERRYD_DEFAULT_TLS=1", "SKERRYD_\x1b=1"})
    CHECK_THAT(refusal({}, {variable}), ContainsSubstring("unknown variable"));
  for (const auto* variable :
       {"SKERRYD_AUTH_FILE=", "SKERRYD_ENABLE_SSL= ", "SKERRYD_ENABLE_SASL=", "SKERRYD_CONFIG=", "SKERRYD_EXTENDED="})
    CHECK_THAT(refusal({}, {variable}), ContainsSubstring("is empty"));
}

TEST_CASE("a second settings file is refused, not read in place of the first", "[config]") {
  const ScratchFile first("auth-file = 'users'");
  const ScratchFile second("memory-limit = 32");
  CHECK_THAT(refusal({"--config", first.path(), "--config", second.path()}), ContainsSubstring("only one"));
  const auto variable = std::string("SKERRYD_CONFIG=") + first.path();
  CHECK_THAT(refusal({"--config", second.path()}, {variable.c_str()}), ContainsSubstring("SKERRYD_CONFIG names"));
  CHECK(accepted({"--config", first.path()}, {variable.c_str()}).auth_file == "users");
}

TEST_CASE("an empty variable may not leave items unsaved or the server more open", "[config]") {
  for (const auto* variable : {"SKERRYD_SNAPSHOT=", "SKERRYD_NAMESPACE=", "SKERRYD_UNIX_SOCKET=", "SKERRYD_LISTEN="})
    CHECK_THAT(refusal({}, {variable, "SKERRYD_DEFAULT_LISTEN=*"}), ContainsSubstring("is empty"));
  CHECK_THAT(refusal({"--namespace=pages"}, {"SKERRYD_NAMESPACE="}), ContainsSubstring("is empty"));

  const ScratchFile file("listen = '::1'");
  const auto settings = accepted({"--snapshot=f", "--config", file.path()},
                                 {"SKERRYD_SNAPSHOT=", "SKERRYD_LISTEN=", "SKERRYD_DEFAULT_LISTEN=*"});
  CHECK((settings.snapshot_file == "f" && settings.listen == Endpoints{{"::1", 11211}}));
}

TEST_CASE("the snapshot may not be a file that has another use", "[config]") {
  for (const auto* flag : {"-P", "--logfile", "-s"}) {
    CHECK_THAT(refusal({"--snapshot", "items", flag, "./items"}), ContainsSubstring("a file of its own"));
  }
  CHECK(accepted({"--snapshot", "items", "-P", "items.pid"}).pid_file == "items.pid");
}

TEST_CASE("nor may the journal's files", "[config]") {
  for (const auto* flag : {"-P", "--logfile", "-s", "--snapshot"})
    CHECK_THAT(refusal({"--data-dir", "d/", flag, "./d/journal-b"}), ContainsSubstring("files of its own"));
  CHECK_THAT(refusal({"--data-dir=d", "--snapshot=d"}), ContainsSubstring("a file of its own"));
  CHECK(accepted({"--data-dir=d", "--snapshot=d/snapshot", "--logfile=d/log"}).log_file == "d/log");
}

TEST_CASE("the journal is in --data-dir, or else beside the user's snapshot, or else in the default", "[config]") {
  const Words image{"SKERRYD_DEFAULT_DATA_DIR=default"};
  const ScratchFile file("snapshot = 'f'");
  CHECK(accepted({}).journal_folder().empty());
  CHECK(accepted({}, image).journal_folder() == "default");
  CHECK(accepted({"--snapshot=f", "--data-dir=d"}, image).journal_folder() == "d");
  CHECK(accepted({"--snapshot=f"}, {"SKERRYD_DATA_DIR=d"}).journal_folder() == "d");
  const auto overruled = accepted({"--config", file.path()}, image);
  CHECK((overruled.journal_folder() == "f.journal" && overruled.unused_data_dir == "default"));

  CHECK(accepted({}, {"SKERRYD_DEFAULT_DATA_DIR="}).journal_folder().empty());
  CHECK_THAT(refusal({}, {"SKERRYD_DATA_DIR="}), ContainsSubstring("is empty"));
}

TEST_CASE("--restore needs a file, and a place to restore into", "[config]") {
  CHECK(accepted({"--restore", "backup", "--data-dir=d"}).backup_file == "backup");
  CHECK_THAT(refusal({"--restore", "backup"}), ContainsSubstring("needs --data-dir or --snapshot"));
  CHECK_THAT(refusal({"--restore", "", "--data-dir=d"}), ContainsSubstring("--restore"));
  CHECK(accepted({"--restore=backup", "--data-dir=d", "--check-config"}).backup_file.empty());
}

TEST_CASE("--move-prefix is the start of a key", "[config]") {
  CHECK(accepted({}).move_prefix.empty());
  CHECK(accepted({}, {"SKERRYD_MOVE_PREFIX=move:"}).move_prefix == "move:");
  for (const std::string& prefix : {std::string(), std::string("a b"), std::string(65, 'p')})
    CHECK_THAT(refusal({"--move-prefix", prefix.c_str()}), ContainsSubstring("--move-prefix"));
}

TEST_CASE("a default variable is weaker than the file", "[config]") {
  const Words image{"SKERRYD_DEFAULT_LISTEN=*"};
  CHECK(accepted({"-p5"}, image).listen == Endpoints{{"", 5}});
  const ScratchFile file("-Z -o ssl_chain_cert=c\n-l mtls:a");
  CHECK(accepted({"--config", file.path()}, image).listen == Endpoints{{"a", 11211, Security::certificates}});
}

TEST_CASE("numbers may be as a template works them out", "[config]") {
  CHECK(accepted({"-m", "995.5"}).store.memory == 1991 * mebibyte / 2);
  CHECK(accepted({"-m", "256Mi"}).store.memory == 256 * mebibyte);
  CHECK(accepted({"-m", "0.25Gi"}).store.memory == 256 * mebibyte);
  CHECK(accepted({"-m", "63.99999999999999999999999"}).store.memory == 64 * mebibyte - 1);
  CHECK(accepted({"-t", GENERATE("2.0", "2.75")}).threads == 2U);
}

TEST_CASE("a shell's redirection among the arguments is passed over", "[config]") {
  const auto arguments = GENERATE(Words{"-m8", ">>", "/log", "2>&1"}, Words{"-m", "8", ">/dev/null", "2>", "log", "&"},
                                  Words{"-m8", ">> /log 2>&1"}, Words{"&>", "log", "-m8"});
  const auto settings = accepted(arguments);
  CHECK(settings.store.memory == 8 * mebibyte);
  CHECK_FALSE(settings.redirection.empty());
}

TEST_CASE("the limits themselves are allowed", "[config]") {
  CHECK(accepted({"-m2", "-I1024", "-t1", "-c1", "-p1", "--pin=0"}).store.max_item_size == 1024);
  CHECK(accepted({"-m4t", "-I1g", "-t1024", "-c100000000", "-p65535", "--pin=8191"}).port == 65535);
  CHECK(accepted({"-I32m"}).store.max_item_size == 32 * mebibyte);
}

TEST_CASE("a mistake is refused with its cause", "[config]") {
  struct Case {
    Words arguments;
    const char* cause;
  };
  const std::vector<Case> cases{
      {{"-m1"}, "-m/--memory-limit: '1' is not a size from 2 MiB to 4 TiB"},
      {{"-m4097g"}, "from 2 MiB to 4 TiB"},
      {{"-m17592186044480"}, "from 2 MiB to 4 TiB"},  // 64 MiB, if the product were let wrap.
      {{"-m99999999999999999999"}, "from 2 MiB to 4 TiB"},
      {{"-m1,5g"}, "is not a size such as"},
      {{"-m1.2.3"}, "is not a size such as"},
      {{"-m4.1t"}, "from 2 MiB to 4 TiB"},
      {{"-c10.000"}, "'10.000' is not a number"},
      {{"-o", "idle_timeout=0.5"}, "'0.5' is not a number"},
      {{">", "log", "stray"}, "unexpected argument 'stray'"},
      {{">", "--frobnicate"}, "unknown flag"},
      {{"-m", "-64"}, "'-64' is not a size"},
      {{"-I1023"}, "from 1 KiB to 1 GiB"},
      {{"-m4g", "-I1025m"}, "from 1 KiB to 1 GiB"},
      {{"-I32769k"}, "(-I, 32769 KiB) may be at most half of the memory (-m, 64 MiB)"},
      {{"-t0"}, "from 1 to 1024"},
      {{"-t1025"}, "from 1 to 1024"},
      {{"-t4x"}, "'4x' is not a number"},
      {{"-c0"}, "from 1 to 100000000"},
      {{"-p65536"}, "from 0 to 65535"},
      {{"--index=hash"}, "--index: 'hash' is not one of clht, clht-lf, clht-lb"},
      {{"--pin=yes"}, "not auto, on, off or a list"},
      {{"--pin=3-1"}, "runs backwards"},
      {{"--pin=0-2,1"}, "CPU 1 is listed twice"},
      {{"--pin=0-8192"}, "from 0 to 8191"},
      {{"--disable-evictions=maybe"}, "neither true nor false"},
      {{"--user=", "nobody"}, "unexpected argument 'nobody'"},
      {{"-u", "-M"}, "'-M' is not a user's name"},
      {{"-v", "-m"}, "'-m' needs a value"},
      {{"--memroy=5"}, "unknown flag '--memroy=5'"},
      {{"-vQ"}, "unknown flag '-Q'"},
      {{"-m", "64", "128"}, "unexpected argument '128'"},
      {{"-m", "64", "memcached"}, "unexpected argument 'memcached'"},
      {{"--probe"}, "'--probe' needs a value"},
  };
  for (const auto& [arguments, cause] : cases) CHECK_THAT(refusal(arguments), ContainsSubstring(cause));
  CHECK(refusal({}, {"SKERRYD_THREADS=many"}) == "SKERRYD_THREADS: 'many' is not a number from 1 to 1024");
}

TEST_CASE("the arguments may begin with the program's name, as a container's do", "[config]") {
  CHECK(accepted({"memcached", "-m", "32"}).store.memory == 32 * mebibyte);
  CHECK(accepted({"skerryd"}).store.memory == 64 * mebibyte);
}

TEST_CASE("a probe needs none of the server's settings", "[config]") {
  const auto loaded = load(Words{"--probe", "file"}, Words{"SKERRYD_ENABLE_SSL=1"});
  CHECK(std::get<Probe>(loaded).address_file == "file");
}

TEST_CASE("a user's text reaches no message as control codes, nor at any length", "[config]") {
  const std::string long_word(100'000, '!');
  const auto garbled = "a\x1b[2J\n\x9b" + long_word;
  for (const auto& flag : flags()) {
    const auto argument = std::string("--").append(flag.name).append("=").append(garbled);
    CHECK_THAT(refusal({argument.c_str()}), ContainsSubstring(R"('a\x1b[2J\n\x9b!!!)"));
  }
  CHECK_THAT(refusal({garbled.c_str()}), ContainsSubstring("!!!...'"));
  CHECK_THAT(refusal({"--a\x1b"}), ContainsSubstring(R"('--a\x1b')"));
}

TEST_CASE("the help lists every flag and index, whatever else is wrong", "[config]") {
  const auto exit = ended({"-m0", "--nonsense", GENERATE("-h", "--help")}, {"SKERRYD_PORT=x"});
  CHECK(exit.status == 0);
  for (const auto name : advertised_names()) CHECK_THAT(exit.text, ContainsSubstring(std::string("--").append(name)));
  for (const auto& index : storage::index_kinds) CHECK_THAT(exit.text, ContainsSubstring(std::string(index.name)));
}

TEST_CASE("the version names the release", "[config]") {
  const auto exit = ended({GENERATE("-V", "--version")});
  CHECK(exit.status == 0);
  CHECK(exit.text == std::string("skerryd ").append(release));
  CHECK(full_version == std::string("1.6.45-skerry-").append(release));
}

}  // namespace
}  // namespace skerry::config
