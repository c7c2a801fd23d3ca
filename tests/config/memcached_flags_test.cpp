// That a memcached command line means here what it means there, or is refused by name.
#include <string>
#include <vector>

#include "tests/config/loading.hpp"

namespace skerry::config {
namespace {

using Names = std::vector<std::string>;

TEST_CASE("memcached's flags fill the settings, short or long", "[config]") {
  const auto settings = GENERATE(
      accepted({"-s", "s", "-a", "0770", "-b", "9", "-R", "5", "-P", "p", "-Y", "y", "-AFXWCdkr", "-vvvv"}),
      accepted({"--unix-socket=s", "--unix-mask=770", "--listen-backlog=9", "--max-reqs-per-event=5", "--pidfile=p",
                "--auth-file=y", "--enable-shutdown", "--disable-flush-all", "--disable-dumping", "--disable-watch",
                "--disable-cas", "--daemon", "--lock-memory", "--enable-coredumps", "--verbose=3"}));
  CHECK(settings.unix_socket == "s");
  CHECK(settings.unix_mode == 0770);
  CHECK(settings.backlog == 9);
  CHECK(settings.requests_per_turn == 5U);
  CHECK(settings.pid_file == "p");
  CHECK(settings.auth_file == "y");
  CHECK(settings.verbosity == 3);
  CHECK((settings.allow_shutdown && settings.daemon && settings.lock_memory && settings.core_dumps));
  CHECK_FALSE((settings.allow_flush || settings.allow_dump || settings.allow_watch || settings.store.cas));
  CHECK(settings.without_effect.empty());
}

TEST_CASE("a long flag may be cut short wherever memcached allows it", "[config]") {
  const auto settings = accepted({"--memory-l=8", "--con", "7", "--pi p", "--dae", "--ind=bst"});
  CHECK(settings.store.memory == 8 * mebibyte);
  CHECK(settings.max_connections == 7);
  CHECK(settings.pid_file == "p");
  CHECK(settings.daemon);
  CHECK(settings.store.index == IndexKind::bst);
}

TEST_CASE("a Unix socket turns TCP off, unless TOML or the variables ask for both", "[config]") {
  CHECK(accepted({"-s", "s", "-p", "5"}).listen.empty());
  CHECK(accepted({"-s", "s"}, {"SKERRYD_LISTEN=0.0.0.0"}).listen.empty());
  CHECK(accepted({"-s", "s", "-l", "a:5", "-p", "0"}).listen.empty());
  CHECK(accepted({"-s", "s", "-l", "a"}).listen.empty());
  const ScratchFile flags_file(GENERATE("-l a\n-s s", "OPTIONS='-l a -s s'"));
  CHECK(accepted({"--config", flags_file.path()}).listen.empty());
  CHECK(accepted({"--config", flags_file.path(), "-l", "b"}).listen.empty());
  const ScratchFile toml("listen = 'a'\nunix-socket = 's'");
  CHECK(accepted({"--config", toml.path()}).listen == Endpoints{{"a", 11211}});
  CHECK(accepted({"--config", toml.path(), "-s", "s"}).listen.empty());
  CHECK(accepted({}, {"SKERRYD_UNIX_SOCKET=s", "SKERRYD_DEFAULT_LISTEN=*"}).listen.empty());
  CHECK(accepted({"-l", "a"}, {"SKERRYD_UNIX_SOCKET=s"}).listen == Endpoints{{"a", 11211}});
}

TEST_CASE("authentication picks its protocol", "[config]") {
  const Words passwords{"MEMCACHED_SASL_PWDB=db"};
  CHECK(accepted({"-B", "auto"}).protocols == Protocols::both);
  CHECK(accepted({"-B", "ascii"}).protocols == Protocols::text);
  CHECK(accepted({"-Y", "y"}).protocols == Protocols::text);
  CHECK(accepted({"-S"}, passwords).protocols == Protocols::binary);
  CHECK(accepted({"-S", "-Bbinary"}, passwords).sasl_password_file == "db");
  CHECK(accepted({"--enable-sasl=no"}, passwords).sasl_password_file.empty());
}

TEST_CASE("the ssl options and the prefixes of addresses set up TLS", "[config]") {
  const auto settings = accepted({"-o", "ssl_chain_cert=c,ssl_key=k,ssl_keyformat=2,ssl_ca_cert=a,ssl_ciphers=A:!B",
                                  "-o ssl_verify_mode=2,ssl_min_version=3,ssl_session_cache,ssl_kernel_tls", "-Z",
                                  "-p5", "-l", "a,notls:a:6,btls:[::1]:7,mtls:::2"});
  const auto& tls = settings.tls;
  CHECK(Names{tls.chain_file, tls.key_file, tls.ca_file, tls.ciphers} == Names{"c", "k", "a", "A:!B"});
  CHECK((tls.enabled && tls.key_is_der && tls.session_cache && tls.kernel));
  CHECK(tls.verification == Tls::Verification::required);
  CHECK(tls.min_minor_version == 3);
  CHECK(settings.listen == Endpoints{{"a", 5},
                                     {"a", 6, Security::plain},
                                     {"::1", 7, Security::no_certificates},
                                     {"::2", 5, Security::certificates}});
  CHECK(accepted({"-Z", "-o", "ssl_chain_cert=c"}).tls.key_file == "c");
}

TEST_CASE("tuning is accepted, and listed once as without effect", "[config]") {
  const auto settings = accepted({"-f1.1", "-f2", "-n48", "-L", "-N1", "-U0", "-o", "modern,hashpower=20,modern"});
  CHECK(settings.without_effect == Names{"-o modern", "-o hashpower", "-f", "-n", "-L", "-N", "-U 0"});
}

TEST_CASE("what Skerry lacks, a conflict and a misspelling are each refused by name", "[config]") {
  struct Case {
    Words arguments;
    const char* cause;
  };
  const std::string long_path(108, 's');
  const std::vector<Case> cases{
      {{"-U11211"}, "-U/--udp-port: Skerry has no UDP"},
      {{"--snapshot-restore-all"}, "needs --snapshot FILE"},
      {{"-o", "modern,proxy_config=f"}, "proxy_config: Skerry has no"},
      {{"-o", "drop_privileges"}, "drop_privileges: Skerry has no"},
      {{"-l", "proto[binary]:a"}, "no protocol or tag"},
      {{"-o", "ssl_key=k"}, "ssl_key needs -Z"},
      {{"-o", "ssl_wbuf_size=64"}, "ssl_wbuf_size needs -Z"},
      {{"-l", "mtls:a"}, "'mtls:a:11211' needs -Z"},
      {{"-Z"}, "needs -o ssl_chain_cert"},
      {{"-Z", "-s", "s"}, "TLS is for TCP"},
      {{"-Z", "-l", "a,notls:a"}, "another prefix"},
      {{"-Z", "-o", "ssl_verify_mode=4"}, "ssl_verify_mode: '4' is not a number from 0 to 3"},
      {{"-Z", "-o", "ssl_keyformat=ENGINE"}, "neither PEM"},
      {{"-o", "idle_timeout"}, "idle_timeout needs a value"},
      {{"-p0"}, "nothing to listen on"},
      {{"-s", long_path.c_str()}, "at most 107 bytes"},
      {{"-a", "778"}, "not an octal mode"},
      {{"-R0"}, "not a number from 1"},
      {{"-f", "-Z"}, "'-Z' is not a value"},
      {{"--auth-file="}, "'' is not a path"},
      {{"-Y", ""}, "'' is not a path"},
      {{"--enable-ssl="}, "is empty"},
      {{"-Z", "-o", "ssl_ca_cert="}, "'' is not a path"},
      {{"-Z", "-o", "ssl_min_version=1.2"}, "not a number from 0 to 3"},
      {{"-Bhttp"}, "not one of auto, ascii, binary"},
      {{"-Yy", "-Bauto"}, "must be ascii with -Y"},
      {{"-S", "-Bascii"}, "must be binary with -S"},
      {{"-S", "-Yy"}, "cannot go with -Y"},
      {{"-S"}, "needs MEMCACHED_SASL_PWDB"},
      {{"--memory=5"}, "could be --memory-limit or --memory-file"},
      {{"--memroy-limit=5"}, "did you mean --memory-limit?"},
      {{"--potr", "5"}, "did you mean --port?"},
      {{"--frobnicate"}, "--help lists the flags"},
      {{"-o", "idle-timout=5"}, "unknown option 'idle-timout'; did you mean idle_timeout?"},
  };
  for (const auto& [arguments, cause] : cases) CHECK_THAT(refusal(arguments), ContainsSubstring(cause));
}

TEST_CASE("a script that searches the help learns what Skerry can do", "[config]") {
  const auto help = ended({"-h"}).text;
  for (const auto* word : {"enable-ssl", "sasl", "unix-socket", "ext_path"}) CHECK_THAT(help, ContainsSubstring(word));
  for (const auto* word : {"proxy_config", "udp-port", "drop_privileges"}) CHECK_THAT(help, !ContainsSubstring(word));
  CHECK(ended({"-i"}).status == 0);
}

}  // namespace
}  // namespace skerry::config
