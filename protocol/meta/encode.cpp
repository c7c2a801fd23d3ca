// Writes meta replies: a code, then what the request's flags asked for, in their order.

#include <array>

#include "protocol/base64.hpp"
#include "protocol/meta/meta.hpp"
#include "protocol/text/text.hpp"
#include "protocol/words.hpp"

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

// The flags that a command answers with a figure.
std::string_view figures_of(Command command, Status status) {
  if (command == Command::store) return "cs";
  if (status != Status::ok || command == Command::remove) return "";
  return command == Command::fetch ? "cfhlst" : "ct";
}

void append_key(const Request& request, Buffer& out) {
  request.options.base64 ? append_base64(out, request.key) : out.append(request.key);
}

void append_signed(std::int64_t number, Buffer& out) {
  number < 0 ? out.append("-1") : out.append_number(static_cast<std::uint64_t>(number));
}

void append_figure(char letter, const Request& request, const Reply& reply, bool touched, Buffer& out) {
  const std::array name{' ', letter};
  out.append({name.data(), name.size()});
  switch (letter) {
    case 'c': out.append_number(reply.cas); break;
    case 'f': out.append_number(reply.flags); break;
    case 'h': out.append_number(reply.fetched ? 1 : 0); break;
    case 'l': out.append_number(reply.idle); break;
    case 's': out.append_number(reply.status == Status::ok ? reply.size : request.arguments.value_size); break;
    default: append_signed(touched ? reply.ttl : reply.earlier_ttl, out);
  }
}

void append_flags(const Request& request, const Reply& reply, Buffer& out) {
  const std::string_view figures = figures_of(request.command, reply.status);
  // A `t` gives the expiry as the flags before it have left it.
  bool touched = false;
  for (Words words(request.options.text); !words.empty();) {
    const std::string_view word = words.next();
    const char letter = word[0];
    if (letter == 'v' || letter == 'q') continue;
    touched = touched || letter == 'T' || (letter == 'N' && reply.created);
    if (letter == 'O') {
      out.append(" ");
      out.append(word);
    } else if (letter == 'k') {
      out.append(" k");
      append_key(request, out);
      if (request.options.base64) out.append(" b");
    } else if (figures.find(letter) != std::string_view::npos) {
      append_figure(letter, request, reply, touched, out);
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
  append_signed(reply.ttl, out);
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
    out.append("VA ");
    out.append_number(reply.size);
    append_flags(request, reply, out);
    return true;
  }
  if (gives_value && request.command == Command::adjust) {
    out.append("VA ");
    out.append_number(reply.size);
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
