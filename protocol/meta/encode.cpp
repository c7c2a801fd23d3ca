// Writes meta replies: a code, then what the request's flags asked for, in their order.

#include <type_traits>

#include "protocol/base64.hpp"
#include "protocol/meta/meta.hpp"
#include "protocol/text/text.hpp"

namespace skerry::protocol::meta {
namespace {

std::string_view code_of(const Request& request, Status status) {
  if (status == Status::ok) return "HD";
  if (status == Status::cas_mismatch) return "EX";
  if (status != Status::absent) return "NS";
  if (request.command == Command::fetch || request.command == Command::inspect) return "EN";
  const Mode mode = request.arguments.mode;
  const bool compares = request.arguments.expected_cas && (mode == Mode::set || mode == Mode::replace);
  return request.command == Command::store && !compares ? "NS" : "NF";
}

// Whether a command answers this flag with a figure.
bool has_figure(char letter, Command command, Status status) {
  if (command == Command::store) return letter == 'c' || letter == 's';
  if (status != Status::ok || command == Command::remove) return false;
  return command == Command::fetch || letter == 'c' || letter == 't';
}

void append_key(const Request& request, Buffer& out) {
  request.options.base64 ? append_base64(out, request.key) : out.append(request.key);
}

char* put_signed(char* at, std::int64_t number) {
  return number < 0 ? put(at, "-1") : put_number(at, static_cast<std::uint64_t>(number));
}

template <class Number>
char* put_figure(char* at, Number number) {
  if constexpr (std::is_signed_v<Number>) {
    return put_signed(at, number);
  } else {
    return put_number(at, number);
  }
}

void append_flags(const Request& request, const Reply& reply, Buffer& out) {
  const auto append_figure = [&](char letter, auto number) {
    if (!has_figure(letter, request.command, reply.status)) return;
    char* at = out.reserve(2 + max_digits);
    at[0] = ' ';
    at[1] = letter;
    out.commit(put_figure(at + 2, number));
  };
  // A `t` gives the expiry as the flags before it have left it.
  bool touched = false;
  const std::string_view flags = request.options.text;
  // Most flags are one letter, too short for Words to pay.
  for (std::size_t start = 0, end = 0; start < flags.size(); start = end + 1) {
    for (end = start; end < flags.size() && flags[end] != ' ';) ++end;
    switch (flags[start]) {
      case 'c': append_figure('c', reply.cas); break;
      case 'f': append_figure('f', reply.flags); break;
      case 'h': append_figure('h', reply.fetched ? 1U : 0U); break;
      case 'l': append_figure('l', reply.idle); break;
      case 's': append_figure('s', reply.status == Status::ok ? reply.size : request.arguments.value_size); break;
      case 't': append_figure('t', touched ? reply.ttl : reply.earlier_ttl); break;
      case 'T': touched = true; break;
      case 'N': touched = touched || reply.created; break;
      case 'O':
        out.append(" ");
        out.append(flags.substr(start, end - start));
        break;
      case 'k':
        out.append(" k");
        append_key(request, out);
        if (request.options.base64) out.append(" b");
        break;
      default: break;
    }
  }
  if (request.command != Command::fetch) return;
  if (reply.lost) out.append(" Z");
  if (reply.stale) out.append(" X");
  if (reply.won) out.append(" W");
}

void describe(const Request& request, const Reply& reply, Buffer& out) {
  out.append("ME ");
  append_key(request, out);
  out.append(" exp=");
  out.commit(put_signed(out.reserve(max_digits), reply.ttl));
  out.append(" la=");
  out.append_number(reply.idle);
  out.append(" cas=");
  out.append_number(reply.cas);
  out.append(reply.fetched ? " fetch=yes cls=1 size=" : " fetch=no cls=1 size=");
  out.append_number(reply.number);
}

// True if the item's value is to follow.
bool append_line(const Request& request, const Reply& reply, Buffer& out) {
  const bool gives_value = request.options.with_value && reply.status == Status::ok;
  if (gives_value && request.command == Command::fetch && request.arguments.expected_cas != reply.cas) {
    out.commit(put_number(put(out.reserve(3 + max_digits), "VA "), reply.size));
    append_flags(request, reply, out);
    return true;
  }
  if (gives_value && request.command == Command::adjust) {
    out.commit(put_number(put(out.reserve(3 + max_digits), "VA "), reply.size));
    append_flags(request, reply, out);
    out.append("\r\n");
    out.append_number(reply.number);
  } else if (request.command == Command::inspect && reply.status == Status::ok) {
    describe(request, reply, out);
  } else {
    out.append(code_of(request, reply.status));
    append_flags(request, reply, out);
  }
  return false;
}

}  // namespace

bool encode(const Request& request, const Reply& reply, Buffer& out) {
  const Status unremarkable = request.command == Command::fetch ? Status::absent : Status::ok;
  if (request.options.quiet && reply.status == unremarkable) return false;
  bool value_follows = false;
  if (is_error(reply.status)) {
    text::append_error(request, reply, out);
  } else {
    value_follows = append_line(request, reply, out);
  }
  out.append("\r\n");
  return value_follows;
}

}  // namespace skerry::protocol::meta
