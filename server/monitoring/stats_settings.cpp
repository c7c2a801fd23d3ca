// `stats settings`, under memcached's names.

#include <fmt/format.h>

#include "config/flag_values.hpp"
#include "server/monitoring/report.hpp"
#include "server/os/log.hpp"

namespace skerry::server {
namespace {

std::string interfaces_of(const config::Settings& settings) {
  std::string list;
  for (const config::Endpoint& endpoint : settings.listen) {
    list += fmt::format("{}{}", list.empty() ? "" : ",", endpoint.host.empty() ? "*" : endpoint.host);
    if (endpoint.port != settings.port) list += fmt::format(":{}", endpoint.port);
  }
  return list;
}

void report_tls(const Report& report, const config::Tls& tls) {
  report.add_switch("ssl_enabled", tls.enabled);
  report.add("ssl_chain_cert", tls.chain_file);
  report.add("ssl_key", tls.key_file);
  report.add("ssl_verify_mode", std::array{0U, 1U, 3U, 7U}.at(static_cast<std::size_t>(tls.verification)));
  report.add("ssl_keyformat", tls.key_is_der ? 2U : 1U);
  report.add("ssl_ciphers", tls.ciphers);
  report.add("ssl_ca_cert", tls.ca_file);
  report.add("ssl_wbuf_size", tls.write_size);
  report.add_switch("ssl_session_cache", tls.session_cache);
  report.add_switch("ssl_kernel_tls", tls.kernel);
  report.add("ssl_min_version", fmt::format("tlsv1.{}", tls.min_minor_version));
}

}  // namespace

void report_settings(const Report& report) {
  Statistics& statistics = report.statistics;
  const config::Settings& settings = statistics.settings();
  report.add("maxbytes", statistics.store().memory());
  report.add("maxconns", statistics.max_connections.load());
  report.add("tcpport", settings.listen.empty() ? 0U : settings.port);
  report.add("udpport", 0U);
  report.add("inter", interfaces_of(settings));
  report.add("verbosity", verbosity());
  report.add("evictions", settings.store.evict ? "on" : "off");
  report.add("domain_socket", settings.unix_socket);
  report.add("umask", fmt::format("{:o}", settings.unix_mode));
  report.add_switch("shutdown_command", settings.allow_shutdown);
  report.add("num_threads", statistics.workers());
  report.add("stat_key_prefix", std::string(1, statistics.prefix_stats.delimiter()));
  report.add_switch("detail_enabled", statistics.prefix_stats.enabled());
  report.add("reqs_per_event", settings.requests_per_turn.value_or(config::default_requests_per_turn));
  report.add_switch("cas_enabled", settings.store.cas);
  report.add("tcp_backlog", settings.backlog);
  report.add("binding_protocol",
             std::array{"auto-negotiate", "ascii", "binary"}.at(static_cast<std::size_t>(settings.protocols)));
  report.add_switch("auth_enabled_sasl", !settings.sasl_password_file.empty());
  report.add_switch("auth_enabled_ascii", !settings.auth_file.empty());
  report.add("item_size_max", settings.store.max_item_size);
  report.add_switch("maxconns_fast", true);
  report.add_switch("flush_enabled", settings.allow_flush);
  report.add_switch("dump_enabled", settings.allow_dump);
  report.add("hash_algorithm", "xxh3");
  report.add("idle_timeout", statistics.idle_timeout.load());
  if (storage::flash::Tier* const flash = statistics.flash()) {
    report.add("ext_item_size", flash->link().item_size.load());
    report.add("ext_item_age", flash->writer().item_age.load());
  }
  report_tls(report, settings.tls);
  report.add("client_flags_size", sizeof(std::uint32_t));
  report.add("index", storage::describe(settings.store.index).name);
  report.add("io", config::format_io(statistics.io));
  report.add("snapshot_file", settings.snapshot_file);
  report.add_switch("snapshot_restore_all", settings.restore_all);
  report.add("data_dir", settings.journal_folder());
  report.add("move_prefix", settings.move_prefix);
}

}  // namespace skerry::server
