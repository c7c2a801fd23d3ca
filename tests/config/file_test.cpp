#include "config/file.hpp"

#include <random>
#include <string>
#include <vector>

#include "config/error.hpp"
#include "tests/config/loading.hpp"

namespace skerry::config {
namespace {

constexpr std::string_view toml_sample = R"(# A cache.
memory-limit = 128MB  # No quotes.
listen = ["a", "b:6"]
unix-mask = 0o770
logfile = "café #1.log"
disable-evictions = true
slab-growth-factor = 1.25

[namespace.jobs]
index = "BST"
memory = "8 MiB"
evict = false

[extended]
idle_timeout = 5
)";

constexpr std::string_view debian_sample = R"(# A cache, with x = 1.
logfile "café #1.log"
-m 128 MB  # Enough.
-l a
  --listen=b:6
-a 770 -M
-f 1.25

--namespace jobs,index=bst,memory=8m,evict=no
-o idle_timeout=5
)";

constexpr std::string_view sysconfig_sample = R"(# A cache.
OPTIONS="-l a,b:6 -a 770 -M -f 1.25 --logfile 'café #1.log' -m 128 \
  --namespace jobs,index=bst,memory=8m,evict=no -o idle_timeout=5 >> /dev/null 2>&1"
PORT="1"
export PORT=11211  # The last one counts.
CACHESIZE='64'
MAXCONN=""
)";

std::string with_line_ends(std::string_view text, std::string_view end) {
  std::string result;
  for (const char& c : text) result += c == '\n' ? end : std::string_view(&c, 1);
  return result;
}

TEST_CASE("all forms of file say the same, however they were saved", "[config]") {
  const auto sample = GENERATE(toml_sample, debian_sample, sysconfig_sample);
  const auto* start = GENERATE("", "\xef\xbb\xbf", "# Café\n");
  const auto* line_end = GENERATE("\n", "\r\n", "\r", " \t\n");
  const ScratchFile file(start + with_line_ends(sample, line_end));

  const auto settings = accepted({"--config", file.path()});
  CHECK(settings.store.memory == 128 * mebibyte);
  CHECK(settings.listen == Endpoints{{"a", 11211}, {"b", 6}});
  CHECK(settings.unix_mode == 0770);
  CHECK(settings.log_file == "café #1.log");
  CHECK_FALSE(settings.store.evict);
  CHECK(settings.idle_timeout == 5);
  CHECK(settings.without_effect == std::vector<std::string>{"-f"});
  REQUIRE(settings.store.namespaces.size() == 1);
  const auto& jobs = settings.store.namespaces.front();
  CHECK((jobs.name == "jobs" && jobs.index == IndexKind::bst && jobs.quota == 8 * mebibyte && !jobs.evict));
}

TEST_CASE("flags beat variables, which beat the file, and options merge one by one", "[config]") {
  const ScratchFile file("-p1\n-c1\n-t1\n-d\n-l a\n-Z\n-o idle_timeout=1,ssl_chain_cert=file,ssl_key=file");
  const auto variable = std::string("SKERRYD_CONFIG=") + file.path();
  const auto settings = accepted(
      {"-p3", "-lb", "--daemon=no", "-o", "idle_timeout=3"},
      {variable.c_str(), "SKERRYD_PORT=2", "SKERRYD_CONN_LIMIT=2", "SKERRYD_EXTENDED=idle_timeout=2,ssl_key=variable"});
  CHECK(settings.listen == Endpoints{{"b", 3}});
  CHECK(settings.max_connections == 2);
  CHECK(settings.threads == 1U);
  CHECK_FALSE(settings.daemon);
  CHECK(settings.idle_timeout == 3);
  CHECK(settings.tls.key_file == "variable");
  CHECK(settings.tls.chain_file == "file");
}

TEST_CASE("a mistake in a file gives the file, the line and the cause", "[config]") {
  struct Case {
    std::string text;
    const char* cause;
  };
  const std::vector<Case> cases{
      {"\r\n\r\nmemory_limit = 5", ":3: unknown key 'memory_limit'; did you mean memory-limit?"},
      {"idle_timeout = 5", ":1: unknown key 'idle_timeout'; it belongs under [extended]"},
      {"listen = [\n'a',\n'a:b']", ":3: listen: 'b' is not a number"},
      {"port = 1\nport = 2", ":2: not valid TOML"},
      {"[=", ":1: not valid TOML"},
      {"port = é", ":1: not valid TOML: outside quotes and comments, only ASCII"},
      {"user = “ann”", ":1: not valid TOML: outside quotes and comments, only ASCII"},
      {"user = \"\"\"a\\\n é\"\"\"", ":2: not valid TOML"},
      {"port = 1\n# Latin-1: \xe9\n", ":2: not valid TOML: Encountered invalid utf-8"},
      {"'é' = 1", R"(:1: unknown key '\xc3\xa9')"},
      {"user = \"\"\"\\é\"\"\"", ":1: not valid TOML"},
      {"-d\n-P\u00a0pid", ":2: this line has a no-break space"},
      {"-d\n\ufeff-M", ":2: a byte-order mark may only begin the file"},
      {"port = [1, 2]", ":1: port: takes one"},
      {"user = false", ":1: user: needs a value"},
      {"\nmax-item-size = '1g'", ":2: max-item-size: the largest item"},
      {"[extended]\n\next_path = 'f'", ":3: extended: ext_path: 'f' is not FILE:SIZE"},
      {"[extended]\nmodern = '1,idle_timeout=1'", ":2: 'modern=1,idle_timeout=1' cannot hold a comma"},
      {"[namespace]\nindex = 'bst'", ":2: namespace: 'index' is not a table"},
      {"config = 'other'", ":1: config: one file cannot name another"},
      {"-d\n-m lots", ":2: -m/--memory-limit: 'lots' is not a size"},
      {"-m\n-d", ":1: '-m' needs a value"},
      {"logfil x\n-d", ":1: 'logfil' is not a flag; did you mean logfile?"},
      {"-d\n--treads 4", ":2: unknown flag '--treads'; did you mean --threads?"},
      {"-P 'a", ":1: a quote is not closed"},
      {"-d\n-Z", ":2: -Z/--enable-ssl: needs"},
      {"PORT=1\nCACHESIZE=lots", ":2: CACHESIZE: 'lots' is not a size"},
      {"PORT=1\nOPTION=-S", ":2: 'OPTION' is not one of PORT"},
      {"PORT=1\n-S", ":2: '-S' is not NAME=VALUE"},
      {"OPTIONS=\"$OPTIONS -S\"", ":1: OPTIONS: nothing is expanded"},
      {"-V", ":1: --version belongs on the command line"},
      {std::string("\xff\xfe-\0d\0", 6), ":1: this is UTF-16"},
      {std::string(max_line_size + 1, '#'), ":1: a line may have at most 4096 bytes"},
      {std::string(max_file_size + 1, '\n'), ": the file may have at most 256 KiB"},
  };
  for (const auto& [text, cause] : cases) {
    const ScratchFile file(text);
    CHECK_THAT(refusal({"--config", file.path()}), ContainsSubstring(std::string(file.path()) + cause));
  }
  CHECK(refusal({"--config", "/"}) == "--config: cannot read '/': Is a directory");
}

TEST_CASE("a file that was written for memcached need not be UTF-8", "[config]") {
  CHECK(parse_file("# Latin-1: \xe9\n-d", "f").size() == 1);
  CHECK(parse_file("# Latin-1: \xe9\nPORT=1", "f").size() == 1);
}

TEST_CASE("a file may be empty, or as large as the limits", "[config]") {
  CHECK(parse_file("", "f").empty());
  CHECK(parse_file(std::string(max_line_size, '#') + std::string(max_file_size - max_line_size, '\n'), "f").empty());

  std::string deep_key = "a";
  while (deep_key.size() < max_line_size - 16) deep_key += ".a";
  std::string nested = "[" + deep_key + "]\n" + deep_key + " = [\n";
  for (int level = 0; level < 50; ++level) nested += "{" + deep_key + " = [\n";
  CHECK_THROWS_AS(parse_file(nested, "f"), ConfigError);
}

TEST_CASE("a damaged file is read or refused with its name, and nothing worse", "[config]") {
  const auto sample = GENERATE(toml_sample, debian_sample, sysconfig_sample);
  constexpr std::string_view bytes = "[]{}=.,:'\"\\#-+_ \n019eTx\xc3\xa9\x7f";
  std::mt19937 random(1);
  for (int round = 0; round < 300; ++round) {
    std::string text(sample);
    for (int edit = 0; edit < 3; ++edit) text[random() % text.size()] = bytes[random() % bytes.size()];
    CAPTURE(text);
    try {
      parse_file(text, "f");
    } catch (const ConfigError& error) {
      CHECK_THAT(error.what(), Catch::Matchers::StartsWith("f:"));
    }
  }
}

}  // namespace
}  // namespace skerry::config
