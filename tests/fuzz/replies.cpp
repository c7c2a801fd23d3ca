// The reply parsers. Each input is read in both dialects.

#include <functional>
#include <tuple>
#include <vector>

#include "protocol/reply_parser.hpp"
#include "tests/fuzz/targets.hpp"

namespace skerry::fuzz {
namespace {

using protocol::Dialect;
using protocol::ParsedReply;
using protocol::ReplyPart;
using Outcome = ParsedReply::Outcome;

// A parse of a copy with nothing after it, so that AddressSanitizer sees a read past its end.
struct Isolated {
  Isolated(Dialect dialect, std::string_view input)
      : bytes(input.begin(), input.end()), parsed(parse_reply(dialect, {bytes.data(), bytes.size()}, part)) {}

  std::vector<char> bytes;
  ReplyPart part;
  ParsedReply parsed;
};

auto fields_of(const ReplyPart& part) {
  return std::tie(part.kind, part.status, part.base64, part.opcode, part.opaque, part.flags, part.cas, part.number,
                  part.ttl, part.key, part.value, part.text);
}

bool lies_in(std::string_view view, std::string_view whole) {
  const std::less_equal<> ordered;
  return view.empty() || (ordered(whole.begin(), view.begin()) && ordered(view.end(), whole.end()));
}

void check_part(Dialect dialect, std::string_view bytes, const ReplyPart& part) {
  require(lies_in(part.key, bytes) && lies_in(part.value, bytes) && lies_in(part.text, bytes),
          "a part's views lie in what was consumed");
  require((part.kind == ReplyPart::Kind::error) == is_error(part.status), "errors alone have an error's status");
  const Isolated alone(dialect, bytes);
  require(alone.parsed.consumed == bytes.size() && fields_of(alone.part) == fields_of(part),
          "a part depends on nothing before or after it");
  for (const std::size_t size : {std::size_t{1}, bytes.size() / 2, bytes.size() - 2, bytes.size() - 1}) {
    require(Isolated(dialect, bytes.substr(0, size)).parsed.outcome == Outcome::incomplete,
            "the start of a part is incomplete");
  }
}

void read_all(Dialect dialect, std::string_view input) {
  for (ReplyPart part;;) {
    const ParsedReply parsed = parse_reply(dialect, input, part);
    require((parsed.consumed > 0) == (parsed.outcome == Outcome::complete) && parsed.consumed <= input.size(),
            "bytes are consumed for a complete part, and only then");
    if (parsed.outcome != Outcome::complete) return;
    check_part(dialect, input.substr(0, parsed.consumed), part);
    input.remove_prefix(parsed.consumed);
  }
}

}  // namespace

void replies(std::string_view input) {
  read_all(Dialect::text, input);
  read_all(Dialect::binary, input);
}

}  // namespace skerry::fuzz
