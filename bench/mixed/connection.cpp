#include "bench/mixed/connection.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>
#include <cstdlib>
#include <cstring>
#include <stdexcept>
#include <utility>

#include "protocol/words.hpp"

namespace skerry::bench::mixed {
namespace {

constexpr std::string_view line_end = "\r\n";
constexpr std::string_view value_end = "\r\nEND\r\n";

client::Deadline deadline() { return std::chrono::steady_clock::now() + std::chrono::seconds(30); }

void append_number(std::string& text, std::uint64_t number) {
  const fmt::format_int digits(number);
  text.append(digits.data(), digits.size());
}

// Zeros pad the number, so that an ordered index sees new keys arrive in order, as it does with real identifiers.
void append_key(std::string& text, const Call& call) {
  const Keyspace& keys = call.state->keys;
  const fmt::format_int digits(call.request.key);
  const std::size_t unpadded = keys.prefix.size() + 1 + digits.size();
  text.append(keys.prefix).append(1, ':').append(std::max<std::size_t>(keys.key_size, unpadded) - unpadded, '0');
  text.append(digits.data(), digits.size());
}

void append_value(std::string& text, std::uint32_t size, std::uint32_t stamp) {
  const std::string_view mark(reinterpret_cast<const char*>(&stamp), sizeof stamp);
  text.append(mark).append(size - 2 * mark.size(), 'v').append(mark);
}

bool matches(std::string_view value, const Record& record) {
  constexpr std::size_t mark = sizeof record.first_stamp;
  return record.stored && value.size() == record.size && std::memcmp(value.data(), &record.first_stamp, mark) == 0 &&
         std::memcmp(value.data() + value.size() - mark, &record.last_stamp, mark) == 0;
}

std::string_view command_of(Verb verb) {
  switch (verb) {
    case Verb::get: return "get";
    case Verb::gat: return "gat";
    case Verb::touch: return "touch";
    case Verb::incr: return "incr";
    case Verb::append: return "append";
    case Verb::set: return "set";
    case Verb::add:
    case Verb::add_counter: return "add";
    case Verb::remove: return "delete";
  }
  std::abort();  // Not a valid Verb.
}

std::string_view miss_line_of(Verb read) {
  if (read == Verb::get || read == Verb::gat) return "END";
  return read == Verb::append ? "NOT_STORED" : "NOT_FOUND";
}

[[noreturn]] void reject(const Call& call, std::string_view line) {
  std::string key;
  append_key(key, call);
  throw std::runtime_error(
      fmt::format("a wrong or outdated reply to '{} {}': {:.200}", command_of(call.request.verb), key, line));
}

}  // namespace

Connection::Connection(std::uint16_t port)
    : socket_({.host = "127.0.0.1", .port = std::to_string(port)}, std::nullopt, deadline()) {}

void Connection::exchange(std::span<const Call> calls) {
  output_.clear();
  sent_.clear();
  answered_ = 0;
  for (const Call& fill : fills_) encode(fill);
  fills_.clear();
  for (const Call& call : calls) encode(call);
  if (sent_.empty()) return;
  socket_.exchange(output_, [this](std::string_view bytes) { return receive(bytes); }, deadline());
}

void Connection::encode(const Call& call) {
  const Request& request = call.request;
  const std::uint32_t ttl = call.state->keys.ttl;
  const auto number = [this](std::uint64_t value) { append_number(output_ += ' ', value); };
  sent_.push_back({call, ++last_stamp_});

  output_ += command_of(request.verb);
  if (request.verb == Verb::gat) number(ttl);
  append_key(output_ += ' ', call);
  switch (request.verb) {
    case Verb::get:
    case Verb::gat:
    case Verb::remove: break;
    case Verb::touch: number(ttl); break;
    case Verb::incr: number(1); break;
    case Verb::add_counter: output_ += fmt::format(" 0 {} 1\r\n0", ttl); break;
    case Verb::append:
    case Verb::set:
    case Verb::add:
      for (const std::uint32_t field : {0U, ttl, request.size}) number(field);
      append_value(output_ += line_end, request.size, last_stamp_);
      break;
  }
  output_ += line_end;
}

// True once the whole batch is answered.
bool Connection::receive(std::string_view bytes) {
  std::string_view rest = input_ += bytes;
  for (; answered_ < sent_.size(); ++answered_) {
    const auto length = take_reply(sent_[answered_], rest);
    if (!length) break;
    rest.remove_prefix(*length);
  }
  input_.erase(0, input_.size() - rest.size());
  return answered_ == sent_.size();
}

// Judges the reply that `input` starts with, and gives its length. Gives nothing if some of it is still to come.
std::optional<std::size_t> Connection::take_reply(const Sent& sent, std::string_view input) {
  const std::size_t line_size = input.find(line_end);
  if (line_size == std::string_view::npos) return std::nullopt;
  const std::string_view line = input.substr(0, line_size);
  std::size_t length = line_size + line_end.size();
  const Verb verb = sent.request.verb;
  Record& record = sent.state->records[sent.request.key];
  if (sent.request.expired) record.stored = false;

  if ((verb == Verb::get || verb == Verb::gat) && line.starts_with("VALUE ")) {
    const auto size = protocol::number_in<std::uint32_t>(line.substr(line.rfind(' ') + 1));
    if (size != record.size) reject(sent, line);
    const std::string_view body = input.substr(length, record.size + value_end.size());
    if (body.size() < record.size + value_end.size()) return std::nullopt;
    if (!body.ends_with(value_end) || !matches(body.substr(0, record.size), record)) reject(sent, line);
    length += body.size();
  } else if (line.starts_with("SERVER_ERROR out of memory")) {
    ++sent.state->counts.refused;
  } else if (is_read(verb) && line == miss_line_of(verb)) {
    count_miss(sent, record);
  } else if (!check_line(sent, record, line)) {
    reject(sent, line);
  }
  if (is_read(verb)) ++sent.state->counts.reads;
  return length;
}

// Records what a reply of one line says was done. False if it cannot be right.
bool Connection::check_line(const Sent& sent, Record& record, std::string_view line) {
  const Request& request = sent.request;
  std::uint64_t& written = sent.state->counts.written;
  switch (request.verb) {
    case Verb::get:
    case Verb::gat: return false;
    case Verb::touch: return record.stored && line == "TOUCHED";
    case Verb::incr: return record.stored && protocol::number_in<std::uint32_t>(line) == ++record.count;
    case Verb::append:
      record.size += request.size;
      record.last_stamp = sent.stamp;
      written += request.size;
      return record.stored && line == "STORED";
    case Verb::add:
    case Verb::add_counter:
      if (line == "NOT_STORED") return record.stored;
      [[fallthrough]];
    case Verb::set:
      record = {.stored = true, .size = request.size, .first_stamp = sent.stamp, .last_stamp = sent.stamp};
      written += item_overhead + sent.state->keys.key_size + request.size;
      return line == "STORED";
    case Verb::remove: return (std::exchange(record.stored, false) && line == "DELETED") || line == "NOT_FOUND";
  }
  std::abort();  // Not a valid Verb.
}

void Connection::count_miss(const Sent& sent, const Record& record) {
  const Request& request = sent.request;
  ++sent.state->counts.misses;
  if (record.stored) ++sent.state->counts.lost;
  if (!request.fills) return;
  const Verb write = request.verb == Verb::incr ? Verb::add_counter : Verb::set;
  fills_.push_back({sent.state, {.verb = write, .key = request.key, .size = request.size}});
}

}  // namespace skerry::bench::mixed
