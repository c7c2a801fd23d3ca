#include "protocol/watch_line.hpp"

#include <charconv>

#include "base/host_port.hpp"
#include "protocol/dump.hpp"

namespace skerry::protocol {

WatchLine& WatchLine::add(std::string_view text) {
  size_ += text.copy(bytes_.data() + size_, bytes_.size() - size_);
  return *this;
}

WatchLine& WatchLine::add(std::string_view name, std::int64_t value) {
  add(name);
  size_ = static_cast<std::size_t>(std::to_chars(bytes_.data() + size_, bytes_.end(), value).ptr - bytes_.data());
  return *this;
}

WatchLine& WatchLine::add_key(std::string_view key) {
  add(" key=");
  const char* end = put_escaped(bytes_.data() + size_, key.substr(0, max_key_size), plain_in_uri);
  size_ = static_cast<std::size_t>(end - bytes_.data());
  return *this;
}

// memcached leaves out the leading zeros of the microseconds, so that its time is wrong if read as a decimal.
WatchLine WatchLine::start(std::chrono::system_clock::time_point time, std::uint64_t number) {
  constexpr std::int64_t million = 1'000'000;
  const std::int64_t microseconds = std::chrono::floor<std::chrono::microseconds>(time.time_since_epoch()).count();
  WatchLine line;
  line.add("ts=", microseconds / million);
  const std::size_t point = line.size_;
  line.add("", million + microseconds % million).bytes_[point] = '.';  // The point takes the place of the million's 1.
  line.add(" gid=", static_cast<std::int64_t>(number)).add(" ");
  return line;
}

WatchLine WatchLine::item_get(std::string_view key, Lookup lookup, int socket, std::size_t size) {
  const bool found = lookup == Lookup::found;
  WatchLine line;
  line.add("type=item_get").add_key(key);
  line.add(" status=", std::array{"found", "not_found", "expired"}.at(static_cast<std::size_t>(lookup)));
  line.add(" clsid=", found ? only_class : 0).add(" cfd=", socket);
  line.add(" size=", found ? static_cast<std::int64_t>(size) : 0).add("\n");
  return line;
}

WatchLine WatchLine::item_store(const Store& store) {
  WatchLine line;
  line.add("type=item_store").add_key(store.key).add(" status=", store.status).add(" cmd=", store.command);
  line.add(" ttl=", store.ttl).add(" clsid=", only_class).add(" cfd=", store.socket);
  line.add(" size=", static_cast<std::int64_t>(store.size)).add("\n");
  return line;
}

WatchLine WatchLine::eviction(const Eviction& eviction) {
  WatchLine line;
  line.add("type=eviction").add_key(eviction.key).add(" fetch=", eviction.fetched ? "yes" : "no");
  line.add(" ttl=", eviction.ttl).add(" la=", eviction.idle_seconds).add(" clsid=", only_class);
  line.add(" size=", static_cast<std::int64_t>(eviction.size)).add("\n");
  return line;
}

WatchLine WatchLine::deleted(std::string_view key, std::string_view command, std::size_t size) {
  WatchLine line;
  line.add("type=deleted").add_key(key).add(" cmd=", command).add(" clsid=", only_class);
  line.add(" size=", static_cast<std::int64_t>(size)).add("\n");
  return line;
}

WatchLine WatchLine::connection(const Peer& peer, std::optional<CloseReason> reason) {
  const bool is_local = peer.address.starts_with("unix:");
  const HostPort remote = is_local ? HostPort{.host = "unix", .port = "0"} : split_host_port(peer.address);
  WatchLine line;
  line.add("type=", reason ? "conn_close" : "conn_new").add(" rip=", remote.host);
  line.add(" rport=", remote.port.value_or("0")).add(" transport=", is_local ? "local" : "tcp");
  if (reason) line.add(" reason=", std::array{"normal", "error", "idle_timeout"}.at(static_cast<std::size_t>(*reason)));
  line.add(" cfd=", peer.socket).add("\n");
  return line;
}

WatchLine WatchLine::skipped(std::uint64_t count) {
  WatchLine line;
  line.add("skipped=", static_cast<std::int64_t>(count)).add("\n");
  return line;
}

std::string_view WatchLine::command_of_store(const Arguments& arguments) {
  if (arguments.mode == Mode::add) return "add";
  if (arguments.mode == Mode::append) return "append";
  if (arguments.mode == Mode::prepend) return "prepend";
  if (arguments.expected_cas) return "cas";
  return arguments.mode == Mode::replace ? "replace" : "set";
}

std::string_view WatchLine::status_of_store(const Arguments& arguments, Status status) {
  if (status == Status::cas_mismatch) return "exists";
  if (status == Status::too_large) return "too_large";
  if (status == Status::no_memory) return "no_memory";
  return status == Status::absent && command_of_store(arguments) == "cas" ? "not_found" : "not_stored";
}

}  // namespace skerry::protocol
