// --check-config.
#include "config/report.hpp"

#include <string>
#include <tuple>

#include "config/extended.hpp"
#include "config/flags.hpp"
#include "tests/config/loading.hpp"

namespace skerry::config {
namespace {

// Every field that a flag can set, but for without_effect.
auto fields(const Settings& s) {
  const auto properties = [](const storage::NamespaceOptions& space) {
    return std::tuple(space.name, space.index, space.quota, space.evict, space.durable, space.queue, space.flash);
  };
  std::vector<decltype(properties({}))> spaces;
  spaces.reserve(s.store.namespaces.size());
  for (const auto& space : s.store.namespaces) spaces.push_back(properties(space));
  return std::tuple(
      s.listen, s.listen_is_default, s.port, s.unix_socket, s.unix_mode, s.backlog, s.max_connections, s.idle_timeout,
      s.protocols, s.auth_file, s.sasl_password_file, s.tls.enabled, s.tls.chain_file, s.tls.key_file, s.tls.key_is_der,
      s.tls.ca_file, s.tls.ciphers, s.tls.verification, s.tls.min_minor_version, s.tls.write_size, s.tls.session_cache,
      s.tls.kernel, s.allow_flush, s.allow_dump, s.allow_watch, s.allow_shutdown, s.threads, s.pin, s.requests_per_turn,
      s.user, s.daemon, s.pid_file, s.log_file, s.lock_memory, s.core_dumps, s.verbosity, s.store.memory,
      s.store.max_item_size, s.store.evict, s.store.cas, s.store.index, s.address_file, s.metrics, s.snapshot_file,
      s.restore_all, s.data_dir, s.move_prefix, s.prefix_delimiter, s.flash, s.store.flash, spaces);
}

TEST_CASE("the report has every setting, reads back to the same, and holds no secret", "[config]") {
  const ScratchFile secret("user:sesame\n");
  const std::string path = secret.path();
  const auto variable = "MEMCACHED_SASL_PWDB=" + path;
  const auto files = "ssl_chain_cert=/dev/null,ssl_key=" + path + ",ssl_ca_cert=" + path;
  const std::vector<Words> lines{
      {},
      {"-p-1", "-S", "--pin=on", "-f2"},
      {"-s", "s", "-Bascii", "--address-file=f"},
      {"--metrics=*:9150"},
      {"--metrics", "[::1]:0"},
      {"--snapshot", "f", "--snapshot-restore-all"},
      {"--data-dir", "d", "--move-prefix", "mv:", "--namespace", "q,queue,memory=2m,wait=0.25,durable=always"},
      {"-o", "ext_path=a:4m,ext_path=b c:2t:old,ext_item_size=9,ext_item_age=8,ext_threads=20",
       "--namespace=n,flash=no"},
      {"-s", "s", "-p0", "-la"},
      {"-s", "a \"b\" \\ é", "-l*:0,::1", "-a7", "-b1", "-c2", "-t3", "-R4", "--pin=3,0-1", "-unobody", "-Pp",
       "--logfile=l", "-D/", "-AFXWMCdkrvv", "-Y", secret.path()},
      {"-m1g", "-I1025", "--index=clht-lb", "--namespace=z.y,index=bst,memory=1025k,evict=no", "--namespace=a"},
      {"-Z", "-l", "a,notls:b,btls:c,mtls:[::1]:5", "-o", files.c_str(), "-o",
       "idle_timeout=9,ssl_keyformat=der,ssl_ciphers=A:B,ssl_verify_mode=3,ssl_min_version=0", "-o",
       "ssl_wbuf_size=64,ssl_session_cache,ssl_kernel_tls"},
  };
  std::string all_reports;
  for (const auto& arguments : lines) {
    const auto settings = accepted(arguments, {variable.c_str()});
    const auto text = report(settings);
    all_reports.append(text).append("\n");
    CAPTURE(text);
    CHECK_THAT(text, !ContainsSubstring("sesame"));
    const ScratchFile file(text);
    CHECK((fields(accepted({"--config", file.path()}, {variable.c_str()})) == fields(settings)));
  }

  auto names = advertised_names();
  std::erase(names, "config");
  std::erase(names, "extended");
  std::erase(names, "memory-file");  // It is reported as the snapshot that it stands for.
  for (const Option& option : options()) names.push_back(option.name);
  for (const auto name : names)
    CHECK_THAT(all_reports, ContainsSubstring(std::string("\n").append(name).append(" = ")));
}

}  // namespace
}  // namespace skerry::config
