#include "config/report.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <optional>
#include <string_view>

#include "config/endpoints.hpp"
#include "config/error.hpp"
#include "config/pinning.hpp"
#include "config/setters.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

// No setting holds a control code, so these two are all that TOML needs escaped.
std::string in_quotes(std::string_view text) {
  std::string result = "\"";
  for (const char c : text) {
    if (c == '"' || c == '\\') result += '\\';
    result += c;
  }
  return result + '"';
}

template <class Value>
std::string plain(std::string_view key, Value value) {
  return fmt::format("{} = {}\n", key, value);
}

// These three leave out what is not set.
std::string count(std::string_view key, std::optional<unsigned> value) { return value ? plain(key, *value) : ""; }

std::string text(std::string_view key, std::string_view value) {
  return value.empty() ? "" : plain(key, in_quotes(value));
}

template <class Item>
std::string list(std::string_view key, const std::vector<Item>& items, std::string (*format)(const Item&)) {
  std::string lines;
  for (const auto& item : items) lines += fmt::format("  {},\n", in_quotes(format(item)));
  return lines.empty() ? "" : fmt::format("{} = [\n{}]\n", key, lines);
}

std::string format_namespace(const storage::NamespaceOptions& space) {
  auto declaration = fmt::format("{},index={}", space.name, storage::describe(space.index).name);
  if (space.quota) declaration += ",memory=" + format_size(*space.quota);
  std::erase(declaration, ' ');  // A space would end the declaration.
  return space.evict ? declaration : declaration + ",evict=no";
}

std::string network(const Settings& settings) {
  auto lines = settings.port == 0 && !settings.listen.empty() ? plain("port", -1) : plain("port", settings.port);
  if (!settings.listen_is_default) {
    lines += list("listen", settings.listen, format_endpoint);
  } else {
    lines += settings.listen.empty() ? "# TCP is off.\n" : "# With no listen, only 127.0.0.1 is served.\n";
  }
  lines += text("unix-socket", settings.unix_socket);
  lines += text("unix-mask", fmt::format("{:04o}", settings.unix_mode));
  lines += plain("listen-backlog", settings.backlog);
  lines += plain("conn-limit", settings.max_connections);
  if (settings.metrics) lines += text("metrics", format_endpoint(*settings.metrics));
  return lines + text("protocol", protocol_names[static_cast<std::size_t>(settings.protocols)]);
}

std::string access(const Settings& settings) {
  const bool sasl = !settings.sasl_password_file.empty();
  auto lines = text("auth-file", settings.auth_file) + plain("enable-sasl", sasl);
  if (sasl) lines += fmt::format("# MEMCACHED_SASL_PWDB is {}.\n", quote(settings.sasl_password_file));
  lines += plain("enable-ssl", settings.tls.enabled);
  lines += plain("enable-shutdown", settings.allow_shutdown);
  if (settings.prefix_delimiter) lines += text("prefix-delimiter", std::string(1, *settings.prefix_delimiter));
  lines += plain("disable-flush-all", !settings.allow_flush);
  return lines + plain("disable-dumping", !settings.allow_dump);
}

std::string items(const storage::Options& store) {
  auto lines = text("memory-limit", format_size(store.memory));
  lines += text("max-item-size", format_size(store.max_item_size));
  lines += plain("disable-evictions", !store.evict);
  lines += plain("disable-cas", !store.cas);
  lines += text("index", storage::describe(store.index).name);
  return lines + list("namespace", store.namespaces, format_namespace);
}

std::string process(const Settings& settings) {
  auto lines = count("threads", settings.threads);
  lines += text("pin", format_pinning(settings.pin));
  lines += count("max-reqs-per-event", settings.requests_per_turn);
  lines += text("user", settings.user);
  lines += plain("daemon", settings.daemon);
  lines += text("pidfile", settings.pid_file);
  lines += text("address-file", settings.address_file);
  lines += text("logfile", settings.log_file);
  lines += text("snapshot", settings.snapshot_file);
  lines += plain("snapshot-restore-all", settings.restore_all);
  lines += plain("lock-memory", settings.lock_memory);
  lines += plain("enable-coredumps", settings.core_dumps);
  return lines + plain("verbose", settings.verbosity);
}

std::string extended(const Settings& settings) {
  auto lines = "[extended]\n" + plain("idle_timeout", settings.idle_timeout);
  const auto& tls = settings.tls;
  if (!tls.enabled) return lines;
  lines += text("ssl_chain_cert", tls.chain_file);
  lines += text("ssl_key", tls.key_file);
  lines += text("ssl_keyformat", tls.key_is_der ? "DER" : "PEM");
  lines += text("ssl_ca_cert", tls.ca_file);
  lines += plain("ssl_verify_mode", static_cast<unsigned>(tls.verification));
  lines += text("ssl_ciphers", tls.ciphers);
  lines += plain("ssl_min_version", tls.min_minor_version);
  lines += plain("ssl_wbuf_size", tls.write_size / 1024);
  lines += plain("ssl_session_cache", tls.session_cache);
  return lines + plain("ssl_kernel_tls", tls.kernel);
}

}  // namespace

std::string report(const Settings& settings) {
  auto toml = fmt::format("{}\n{}\n{}\n{}\n{}", network(settings), access(settings), items(settings.store),
                          process(settings), extended(settings));
  if (!settings.without_effect.empty())
    toml += fmt::format("\n# Without effect: {}\n", fmt::join(settings.without_effect, ", "));
  return std::string(trim(toml));
}

}  // namespace skerry::config
