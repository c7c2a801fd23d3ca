#include "client/cli/info.hpp"

#include <fmt/format.h>

#include "client/cli/lines.hpp"
#include "client/cli/link.hpp"
#include "client/cli/records.hpp"
#include "client/cli/text.hpp"

namespace skerry::cli {

std::optional<std::string> describe_item(const client::Client& client, const std::string& key) {
  if (key.empty() || key.size() > protocol::max_key_size) throw UsageError("a key must have 1 to 250 bytes");
  if (!fits_meta_command(key)) throw UsageError(unfit_key_cause);
  Link link(client.pool().nodes()[client.pool().node_for(key)], client.options());
  // `u` keeps the read from counting as a use, and without `v` it takes no job. `me` would not give the flags.
  const std::string request = meta_request("mg", key, "s f t c u");
  const MetaReply reply = link.ask({&request, 1}).front();
  if (reply.is_error()) throw client::Error(client::Failure::refused, reply.line);
  if (!reply.is_ok()) return std::nullopt;
  const std::optional<Record> record = Record{.key = key, .cas = reply.cas, .won = reply.has_flag('W')};
  give_up_wins(link, {&record, 1});
  return fmt::format("size {}\nflags {}\nttl {}\n", number_after(reply.line, "s"), reply.flags,
                     reply.ttl < 0 ? "never" : std::to_string(reply.ttl));
}

}  // namespace skerry::cli
