// The format is CBOR: maps with text keys, so that a later release can add a key without a new version.

#include "server/restart/handover.hpp"

#include <fmt/format.h>

#include <nlohmann/json.hpp>
#include <stdexcept>

namespace skerry::server {
namespace {

using Json = nlohmann::json;
using Instant = std::chrono::steady_clock::time_point;

// Paths and requests need not be UTF-8, as CBOR's text must.
Json bytes_of(std::string_view text) { return Json::binary({text.begin(), text.end()}); }
std::string text_in(const Json& bytes) { return {bytes.get_binary().begin(), bytes.get_binary().end()}; }

Json nanoseconds_of(Instant time) { return std::chrono::nanoseconds(time.time_since_epoch()).count(); }
Instant instant_in(const Json& nanoseconds) {
  return Instant(std::chrono::nanoseconds(nanoseconds.get<std::int64_t>()));
}

std::optional<WatchFilter> decode_watch(const Json& json) {
  if (json.is_null()) return std::nullopt;
  const std::string prefix = text_in(json.at("prefix")).substr(0, protocol::max_key_size);
  return WatchFilter{.kinds = json.at("kinds"), .prefix = {prefix.data(), prefix.size()}};
}

Json encode_connection(const SavedConnection& connection) {
  const ConversationState& state = connection.state;
  const protocol::Parser::Saved& parser = state.parser;
  Json json{{"socket", connection.socket},
            {"parser", Json::array({parser.state, parser.skipping, parser.admitted, parser.with_cas, parser.touches,
                                    parser.has_many_keys, parser.exptime})},
            {"login", bytes_of(state.login)},
            {"input", bytes_of(state.input)},
            {"output", bytes_of(state.output)},
            {"closes", state.closes},
            {"waits_until", state.waits_until ? nanoseconds_of(*state.waits_until) : Json()}};
  if (state.watch) json["watch"] = {{"kinds", state.watch->kinds}, {"prefix", bytes_of(state.watch->prefix_text())}};
  return json;
}

SavedConnection decode_connection(const Json& json) {
  const Json& parser = json.at("parser");
  const Json& waits_until = json.at("waits_until");
  return {.socket = json.at("socket"),
          .state = {.parser = {.state = parser.at(0),
                               .skipping = parser.at(1),
                               .admitted = parser.at(2),
                               .with_cas = parser.at(3),
                               .touches = parser.at(4),
                               .has_many_keys = parser.at(5),
                               .exptime = parser.at(6)},
                    .login = text_in(json.at("login")),
                    .input = text_in(json.at("input")),
                    .output = text_in(json.at("output")),
                    .closes = json.at("closes"),
                    .waits_until = waits_until.is_null() ? std::nullopt : std::optional(instant_in(waits_until)),
                    .watch = decode_watch(json.value("watch", Json()))}};
}

Handover decode_all(const Json& json) {
  const Json& items = json.at("items");
  const Json& listeners = json.at("listeners");
  const auto adjustable = [&](const char* name) {
    return Handover::Adjustable{.last_read = json.at(name).at(0), .in_force = json.at(name).at(1)};
  };
  Handover handover{.program_path = text_in(json.at("program_path")),
                    .settings = text_in(json.at("settings")),
                    .memory = adjustable("memory"),
                    .verbosity = adjustable("verbosity"),
                    .items = {.file = items.at("file"),
                              .unissued_cas = items.at("unissued_cas"),
                              .snapshot_file = text_in(items.at("snapshot_file")),
                              .journal_folder = text_in(items.at("journal_folder")),
                              .durable_namespaces = items.at("durable_namespaces")},
                    .listeners = {.for_clients = listeners.at("for_clients"),
                                  .for_metrics = listeners.at("for_metrics"),
                                  .replace_settings = listeners.at("replace_settings")},
                    .paused_at = instant_in(json.at("paused_at"))};
  if (json.contains("used_tickets")) {
    json.at("used_tickets").get_to(handover.used_tickets);
    handover.hash_seed = json.at("hash_seed");
  }
  for (const Json& connection : json.at("connections")) handover.connections.push_back(decode_connection(connection));
  return handover;
}

}  // namespace

Handover Handover::decode(std::string_view bytes) try {
  const Json json = Json::from_cbor(bytes);
  if (json.at("version") != version) {
    throw std::runtime_error(fmt::format("the earlier program's handover has version {}, which this one does not read",
                                         json.at("version").dump()));
  }
  return decode_all(json);
} catch (const Json::exception& error) {
  throw std::runtime_error(fmt::format("the earlier program's handover is damaged: {}", error.what()));
}

std::string Handover::encode() const {
  Json json{{"version", version},
            {"program_path", bytes_of(program_path)},
            {"settings", bytes_of(settings)},
            {"memory", Json::array({memory.last_read, memory.in_force})},
            {"verbosity", Json::array({verbosity.last_read, verbosity.in_force})},
            {"items",
             {{"file", items.file},
              {"unissued_cas", items.unissued_cas},
              {"snapshot_file", bytes_of(items.snapshot_file)},
              {"journal_folder", bytes_of(items.journal_folder)},
              {"durable_namespaces", items.durable_namespaces}}},
            {"listeners",
             {{"for_clients", listeners.for_clients},
              {"for_metrics", listeners.for_metrics},
              {"replace_settings", listeners.replace_settings}}},
            {"connections", Json::array()},
            {"paused_at", nanoseconds_of(paused_at)}};
  for (const SavedConnection& connection : connections) json["connections"].push_back(encode_connection(connection));
  if (!used_tickets.empty()) json.update({{"used_tickets", used_tickets}, {"hash_seed", hash_seed}});
  std::string bytes;
  Json::to_cbor(json, bytes);
  return bytes;
}

std::string acceptance_of(unsigned version) {
  return fmt::format("# This program can take over by handover version {}.", version);
}

}  // namespace skerry::server
