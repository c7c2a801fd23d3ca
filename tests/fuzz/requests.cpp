// The request parsers, through a Session and a real Store. Each input is played twice: whole, and in pieces.
//
// An input's first byte chooses the settings. The rest is sent as it is, but for cues. A cue is three bytes: 0xfe, a
// letter and a number N.
//
//   c  Cut here, and from here on into pieces of N + 1 bytes.
//   v  Send N thousand digits, so that a short input can hold a large value.
//   r  Send what follows, up to the next cue, N more times.
//   t  Move the clock on by N squared seconds, and keep house.
//   f  Let another client fill a namespace.
//   n  Hang up, and connect again.

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "protocol/reply_parser.hpp"
#include "tests/fuzz/targets.hpp"
#include "tests/server/conversation.hpp"
#include "tests/server/password_file.hpp"

namespace skerry::fuzz {
namespace {

using protocol::Dialect;
using storage::IndexKind;
using storage::mebibyte;

// These keep one input quick.
constexpr std::size_t most_cues = 24;
constexpr std::size_t most_repeated = 16 * 1024;
constexpr std::size_t most_pieces = 128;  // Between two cues.
constexpr std::size_t most_replied = mebibyte;

struct Cue {
  char letter = 'c';
  std::size_t number = 0;
  std::string bytes = {};  // To be sent after it.
};

std::vector<Cue> cues_in(std::string_view input) {
  std::vector<Cue> cues(1);
  while (!input.empty()) {
    const bool is_cue = input.size() >= 3 && input[0] == '\xfe' && cues.size() < most_cues &&
                        std::string_view("cvrtfn").find(input[1]) != std::string_view::npos;
    if (is_cue) cues.push_back({.letter = input[1], .number = static_cast<unsigned char>(input[2])});
    const std::size_t size = is_cue ? 3 : std::min(input.find('\xfe', 1), input.size());
    if (!is_cue) cues.back().bytes += input.substr(0, size);
    input.remove_prefix(size);
  }
  for (Cue& cue : cues) {
    if (cue.letter == 'v') cue.bytes.insert(0, cue.number * 1000, '1');
    if (cue.letter != 'r') continue;
    const std::string once = cue.bytes;
    for (std::size_t done = 0; done < cue.number && cue.bytes.size() < most_repeated; ++done) cue.bytes += once;
  }
  return cues;
}

// Keys that begin with `t:` are in a tree, and those with `q:` in a small one that never evicts. `jobs:`
// and `move:` mean what they do in the manual, whose transcripts are seeds.
config::Settings settings_for(Dialect dialect, unsigned char choice) {
  static const test::PasswordFile passwords;
  const storage::QueueOptions queue{.lease = std::chrono::seconds(3), .tries = 3, .backoff = std::chrono::seconds(1)};
  config::Settings settings = test::Rig::settings_for(
      {.memory = 5 * mebibyte,
       .memory_ceiling = 8 * mebibyte,  // The least that cache_memlimit takes, so the limit never falls.
       .max_item_size = 200'000,
       .evict = (choice & 4) == 0,
       .index = storage::index_kinds[(choice & 3U) == 3 ? 4 + (choice >> 5U) % 5 : 1 + (choice & 3U)].kind,
       .namespaces = {{.name = "t", .index = IndexKind::bst},
                      {.name = "jobs", .index = IndexKind::bst, .quota = mebibyte, .evict = false, .queue = queue},
                      {.name = "q", .index = IndexKind::bst, .quota = mebibyte, .evict = false}}});
  settings.move_prefix = "move:";
  settings.allow_watch = false;  // A watcher's lines are not replies, and they differ with the time.
  const bool binary = dialect == Dialect::binary;
  settings.protocols = binary ? config::Protocols::binary : config::Protocols::text;
  if ((choice & 8) != 0) (binary ? settings.sasl_password_file : settings.auth_file) = passwords.path();
  if ((choice & 16) != 0) settings.requests_per_turn = 1;
  return settings;
}

// The size of a line that only operators' tools ask for, whose form is not checked. Otherwise 0.
std::size_t operators_line_size(std::string_view replies) {
  for (const std::string_view start : {"key=", "mg ", "ITEM ", "PREFIX ", "BADCLASS ", "MEMLIMIT_"}) {
    if (replies.starts_with(start)) return replies.find('\n') + 1;
  }
  return 0;
}

void check_form(Dialect dialect, std::string_view replies) {
  for (protocol::ReplyPart part; !replies.empty();) {
    std::size_t size = dialect == Dialect::text ? operators_line_size(replies) : 0;
    if (size == 0) size = parse_reply(dialect, replies, part).consumed;
    require(size > 0, "replies are whole and well formed", replies);
    replies.remove_prefix(size);
  }
}

// Hot keys are sampled by the batch. A wait ends by the real clock. A long key list is answered as it arrives, so a bad
// key late in it is refused sooner or later.
bool may_depend_on_cuts(const std::vector<Cue>& cues) {
  std::string all;
  for (const Cue& cue : cues) all += cue.bytes;
  if (all.find("hotkeys") != std::string::npos || all.find("wait=") != std::string::npos) return true;
  for (std::string_view rest = all; !rest.empty();) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    const std::size_t start = std::min({line.find("get"), line.find("gat"), line.size()});
    if (line.size() - start >= protocol::max_waiting_key_list) return true;
    rest.remove_prefix(std::min(line.size() + 1, rest.size()));
  }
  return false;
}

// The time of an item's last use, in `la=` or the flag `l`, is estimated from its segment. Gaps in older segments are
// offered for reuse between batches, so the segment depends on where those end.
std::string without_times_of_use(std::string_view replies) {
  std::string rest;
  for (const char byte : replies) {
    if (byte < '0' || byte > '9' || !(rest.ends_with(" la=") || rest.ends_with(" l"))) rest += byte;
  }
  return rest;
}

class Play {
 public:
  Play(Dialect dialect, unsigned char choice) : dialect_(dialect), rig_(settings_for(dialect, choice)) {}

  // The replies, unless they may rightly depend on the cuts.
  std::optional<std::string> run(const std::vector<Cue>& cues, bool in_pieces) {
    std::string unsent;
    std::size_t piece_size = 1;
    for (const Cue& cue : cues) {
      if (cue.letter == 'c') piece_size = cue.number + 1;
      if (cue.letter == 't' || cue.letter == 'f' || cue.letter == 'n') {
        send(std::exchange(unsent, {}));
        act_on(cue);
      }
      unsent += cue.bytes;
      if (in_pieces) send(std::exchange(unsent, {}), std::max(piece_size, cue.bytes.size() / most_pieces));
    }
    send(unsent);
    if (replies_.size() > most_replied) return std::nullopt;
    check_form(dialect_, replies_);
    return may_have_run_short() ? std::nullopt : std::optional(without_times_of_use(replies_));
  }

 private:
  using Next = test::Client::Next;

  void send(std::string_view bytes, std::size_t piece_size = server::Connection::read_size) {
    for (std::size_t at = 0; at < bytes.size() && !client_->closed(); at += piece_size) {
      client_->offer(bytes.substr(at, piece_size));
      int waits = 0;
      for (Next next = Next::turn; next == Next::turn || next == Next::store_memory;) {
        if (replies_.size() > most_replied) return;
        next = client_->take_turn();
        replies_ += client_->take_replies();
        check_store();
        if (next == Next::store_memory) keep_house();
        waits = next == Next::store_memory ? waits + 1 : 0;
        require(waits < 1000, "a Session that is alone does not wait for ever");
      }
    }
  }

  void act_on(const Cue& cue) {
    if (cue.letter == 'n') {
      client_.emplace(rig_);
    } else if (cue.letter == 'f') {
      fill(std::array{"", "t:", "q:"}[cue.number % 3], cue.number * 500);
    } else {
      rig_.clock.tick(static_cast<storage::Time>(cue.number * cue.number));
      keep_house();
    }
    check_store();
  }

  // The other client speaks text and needs no login.
  void fill(std::string_view prefix, std::size_t value_size) {
    const protocol::Rules rules = std::exchange(rig_.context.rules, {});
    test::Client other(rig_);
    const std::string value = std::string(value_size, '1') + "\r\n";
    for (int key = 0; key < 32; ++key) other.say(fmt::format("set {}{} 0 0 {}\r\n", prefix, key, value_size) + value);
    rig_.context.rules = rules;
  }

  void keep_house() {
    for (std::size_t worker = 0; worker < rig_.server.statistics().workers(); ++worker) {
      for (int slices = 0; store().accessor(worker).keep_house(); ++slices) require(slices < 10'000, "chores end");
    }
  }

  void check_store() {
    require(store().memory_in_use() <= store().memory(), "the Store stays within its limit");
    const storage::Budget& quota = store().namespaces().back().pool->budget;
    require(quota.used() <= quota.limit(), "a namespace stays within its quota");
    require(store().totals(store().namespaces().size() - 1)[Event::eviction] == 0, "evict=no evicts nothing");
  }

  // Memory is reclaimed between batches, so what is evicted or refused depends on where they end.
  // A value that arrives in pieces also needs whole pages meanwhile, which a quota that is nearly full may not have.
  bool may_have_run_short() {
    if (store().totals()[Event::no_memory] != 0) return true;
    return std::ranges::any_of(store().namespaces(), [](const storage::Namespace& space) {
      return space.pool->budget.turnover() > space.pool->budget.limit() / 2;
    });
  }

  storage::Store& store() { return rig_.server.store(); }

  Dialect dialect_;
  test::Rig rig_;
  std::optional<test::Client> client_{std::in_place, rig_};
  std::string replies_;
};

void play_twice(Dialect dialect, std::string_view input) {
  if (input.empty()) return;
  const auto choice = static_cast<unsigned char>(input[0]);
  const std::vector<Cue> cues = cues_in(input.substr(1));
  const auto whole = Play(dialect, choice).run(cues, false);
  const auto in_pieces = Play(dialect, choice).run(cues, true);
  if (!whole || !in_pieces || may_depend_on_cuts(cues)) return;
  require(whole == in_pieces, "replies are the same however the input is cut", test::difference(*in_pieces, *whole));
}

}  // namespace

void line_requests(std::string_view input) { play_twice(Dialect::text, input); }

void binary_requests(std::string_view input) { play_twice(Dialect::binary, input); }

}  // namespace skerry::fuzz
