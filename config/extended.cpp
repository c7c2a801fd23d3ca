#include "config/extended.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <optional>

#include "config/error.hpp"
#include "config/flag_values.hpp"
#include "config/flash_files.hpp"
#include "config/spelling.hpp"
#include "config/values.hpp"

namespace skerry::config {
namespace {

template <class Level>
Level parse_level(std::string_view text) {
  return static_cast<Level>(parse_count(text, {.min = 0, .max = 3}));
}

std::size_t parse_write_size(std::string_view text) {
  return parse_size(text, 1024, {.min = 1024, .max = 1024 * storage::mebibyte});
}

std::size_t in_kibibytes(std::size_t bytes) { return bytes / 1024; }

std::string parse_ciphers(std::string_view text) { return parse_text(text, "a list of ciphers"); }

// memcached's help gives the names, though it takes only OpenSSL's numbers for them.
bool is_der(std::string_view text) {
  const auto format = lower_case(text);
  if (format == "1" || format == "pem") return false;
  if (format == "2" || format == "der") return true;
  throw ConfigError(fmt::format("{} is neither PEM (1) nor DER (2)", quote(text)));
}

std::string_view format_key_format(bool der) { return der ? "DER" : "PEM"; }

constexpr std::array option_table{
    Option{.name = "idle_timeout",
           .value_name = "SECONDS",
           .help = "close a connection that is idle for so long (default 0, never)",
           .binding = field<count_from<0>, &Settings::idle_timeout>},
    Option{
        .name = "ext_path",
        .value_name = "FILE:SIZE",
        .help = "keep the large items that leave memory in this file; repeat it for more files",
        .binding = {.apply = add_flash_file, .print = print_field<format_flash_file, &Settings::flash, &Flash::files>}},
    Option{.name = "ext_item_size",
           .value_name = "BYTES",
           .help = "smaller items stay off flash (default 512)",
           .binding = field<count_from<0>, &Settings::flash, &Flash::item_size>},
    Option{.name = "ext_item_age",
           .value_name = "SECONDS",
           .help = "items that are idle for so long go to flash even if memory is free (default never)",
           .binding = field<count_from<0, UINT32_MAX>, &Settings::flash, &Flash::item_age>},
    Option{.name = "ext_threads",
           .value_name = "COUNT",
           .help = "how many reads of flash may wait for the disk at once, if more than 8",
           .binding = field<count_from<1, 256>, &Settings::flash, &Flash::threads>},
    Option{.name = "ssl_chain_cert",
           .value_name = "FILE",
           .help = "the server's certificate chain, in PEM",
           .binding = field<parse_path, &Settings::tls, &Tls::chain_file>},
    Option{.name = "ssl_key",
           .value_name = "FILE",
           .help = "its private key, unless that is in the chain's file",
           .binding = field<parse_path, &Settings::tls, &Tls::key_file>},
    Option{.name = "ssl_keyformat",
           .value_name = "FORMAT",
           .help = "PEM or DER (default PEM)",
           .binding = formatted_field<is_der, format_key_format, &Settings::tls, &Tls::key_is_der>},
    Option{.name = "ssl_ca_cert",
           .value_name = "FILE",
           .help = "the authorities that sign clients' certificates",
           .binding = field<parse_path, &Settings::tls, &Tls::ca_file>},
    Option{.name = "ssl_verify_mode",
           .value_name = "MODE",
           .help = "clients' certificates: 0 none, 1 if given, 2 required, 3 once (default 0)",
           .binding = field<parse_level<Tls::Verification>, &Settings::tls, &Tls::verification>},
    Option{.name = "ssl_ciphers",
           .value_name = "LIST",
           .help = "the ciphers to allow, as OpenSSL lists them",
           .binding = field<parse_ciphers, &Settings::tls, &Tls::ciphers>},
    Option{.name = "ssl_min_version",
           .value_name = "MINOR",
           .help = "the oldest TLS 1.x to accept: 0 to 3 (default 2)",
           .binding = field<parse_level<unsigned>, &Settings::tls, &Tls::min_minor_version>},
    Option{.name = "ssl_wbuf_size",
           .value_name = "SIZE",
           .help = "the most to encrypt at once, in KiB or with a unit (default 16)",
           .binding = formatted_field<parse_write_size, in_kibibytes, &Settings::tls, &Tls::write_size>},
    Option{.name = "ssl_session_cache",
           .help = "let clients resume a TLS session",
           .binding = field<parse_switch, &Settings::tls, &Tls::session_cache>},
    Option{.name = "ssl_kernel_tls",
           .help = "let the kernel encrypt, where it can",
           .binding = field<parse_switch, &Settings::tls, &Tls::kernel>},
};

// These tune parts of memcached that Skerry does without, or turn off what it never had. Their values are not read.
constexpr std::string_view tuning =
    "ext_compact_under ext_drop_under ext_drop_unread ext_io_depth ext_low_ttl ext_max_frag ext_max_sleep "
    "ext_page_size ext_recache_rate ext_wbuf_size "
    "hash_algorithm hashpower hot_lru_pct hot_max_factor inline_ascii_resp lru_crawler lru_crawler_sleep "
    "lru_crawler_tocrawl lru_maintainer maxconns_fast modern no_chunked_items no_drop_privileges no_hashexpand "
    "no_inline_ascii_resp no_lru_crawler no_lru_maintainer no_maxconns_fast no_modern no_slab_automove "
    "no_slab_reassign read_buf_mem_limit relaxed_privileges resp_obj_mem_limit slab_automove slab_automove_freeratio "
    "slab_automove_ratio slab_automove_window slab_chunk_max slab_reassign slab_sizes tail_repair_time "
    "temporary_ttl track_sizes warm_lru_pct warm_max_factor watcher_logbuf_size worker_logbuf_size";

// What an option would need that Skerry does not have.
std::optional<std::string_view> lack(std::string_view name) {
  if (name.starts_with("proxy_")) return "proxy";
  if (name == "drop_privileges") return "filter on system calls";
  if (name == "sock_cookie_id") return "marks on sockets for a firewall";
  return std::nullopt;
}

void apply_option(Settings& settings, std::string_view text) {
  const auto equals = text.find('=');
  const auto name = trim(text.substr(0, equals));
  if (const auto what = lack(name)) throw ConfigError(fmt::format("{}: Skerry has no {}", excerpt(name), *what));

  auto names = split(tuning, " ");
  for (const auto& option : option_table) names.push_back(option.name);
  if (std::ranges::count(names, name) == 0) {
    throw ConfigError(fmt::format("unknown option {}{}", quote(name), suggestion(name, names)));
  }
  if (lacks_tls(name, settings)) throw ConfigError(fmt::format("{} needs -Z", name));

  const auto* const option = std::ranges::find(option_table, name, &Option::name);
  if (option == option_table.end()) return note_without_effect(settings, fmt::format("-o {}", name));
  const bool bare = equals == std::string_view::npos;
  if (bare && !option->value_name.empty()) throw ConfigError(fmt::format("{} needs a value", name));
  with_origin(name, [&] { option->binding.apply(settings, bare ? "true" : trim(text.substr(equals + 1))); });
}

}  // namespace

std::span<const Option> options() { return option_table; }

bool lacks_tls(std::string_view name, const Settings& settings) {
  return name.starts_with("ssl_") && !settings.tls.enabled;
}

void apply_options(Settings& settings, std::string_view list) {
  for (const auto option : split(list, ",")) apply_option(settings, option);
}

}  // namespace skerry::config
