#include "tests/storage/index/rig.hpp"

#include <cstring>

#include "tests/storage/index/audit.hpp"

namespace skerry::test {
namespace {

using storage::Attempt;
using storage::Item;
using storage::Key;
using storage::Position;
using storage::Priority;

constexpr std::uint64_t hash_seed = 7;

Mark mark_of(const Item* item) {
  if (item == nullptr) return absent;
  static_cast<void>(item->expiry());  // An atomic access, at which the simulation notices poison.
  return item->cas();
}

// The next key whose hash has these two top bits, and the tag 0 or not. Empty slots have that tag too.
std::string next_key(std::size_t& tried, std::uint64_t top_bits, bool tag_is_zero) {
  for (;;) {
    std::string key = std::to_string(++tried);
    const std::uint64_t hash = key_of(key).hash;
    if (hash >> 62 == top_bits && (hash << sync::high_shift == 0) == tag_is_zero) return key;
  }
}

}  // namespace

Key key_of(std::string_view text) { return {.text = text, .hash = storage::hash_of(text, hash_seed)}; }

const HashKeys& hash_keys() {
  static const HashKeys keys = [] {
    HashKeys found;
    std::size_t tried = 0;
    for (std::uint64_t number = 0; number < 6; ++number) {
      found.twins.push_back(next_key(tried, number % 2, true));
      found.strangers.push_back(next_key(tried, 0, false));
      found.outsiders.push_back(next_key(tried, 2 + number % 2, false));
    }
    return found;
  }();
  return keys;
}

class Client::Pin {
 public:
  explicit Pin(Client& client) : client_(client) { client_.thread_.pin(); }
  Pin(const Pin&) = delete;
  Pin& operator=(const Pin&) = delete;
  ~Pin() {
    client_.thread_.unpin();
    client_.collect();
  }

 private:
  Client& client_;
};

Client::Client(Rig& rig, std::uint32_t id) : rig_(rig), thread_(rig.epochs_, id) {}

Mark Client::get(const Name& name) {
  const Pin pin(*this);
  return mark_of(rig_.index(name.index).find(key_of(name.key)).item);
}

Mark Client::update(const Name& name, Mark mark, bool overwrite) {
  const Pin pin(*this);
  storage::Index& index = rig_.index(name.index);
  const Key key = key_of(name.key);
  for (;;) {
    const Position found = index.find(key);
    const Mark before = mark_of(found.item);
    if (before == absent ? mark == absent : !overwrite) return before;
    Item* fresh = mark == absent ? nullptr : make(name, mark);
    const Attempt attempt = index.update({thread_, Priority::ordinary}, {key, found, fresh});
    retire(attempt == Attempt::done ? found.item : fresh);
    if (attempt != Attempt::lost) return attempt == Attempt::done ? before : no_memory;
  }
}

Client::Moved Client::move(const Name& from, const Name& to, bool replace) {
  const Pin pin(*this);
  storage::Index& origin = rig_.index(from.index);
  storage::Index& destination = rig_.index(to.index);
  const Key old_key = key_of(from.key);
  const Key new_key = key_of(to.key);
  for (;;) {
    const Position source = origin.find(old_key);
    if (source.item == nullptr) return {};
    const Position target = destination.find(new_key);
    const Moved moved{mark_of(source.item), mark_of(target.item)};
    if (target.item != nullptr && !replace) {
      if (origin.find(old_key).item == source.item) return moved;
      continue;
    }
    Item* fresh = make(to, moved.source);
    const Attempt attempt = storage::transfer({thread_, Priority::ordinary}, origin, {old_key, source, nullptr},
                                              destination, {new_key, target, fresh});
    if (attempt == Attempt::done) {
      retire(source.item);
      retire(target.item);
      return moved;
    }
    retire(fresh);
    if (attempt != Attempt::lost) return {.source = no_memory};
  }
}

std::string Client::first(std::string_view prefix) {
  const Pin pin(*this);
  const Item* item = dynamic_cast<storage::OrderedIndex&>(rig_.index()).first(prefix);
  return mark_of(item) == absent ? "" : std::string(item->key());
}

std::vector<std::string> Client::list(std::string_view prefix, std::size_t slice, std::string cursor) {
  std::vector<std::string> keys;
  for (std::optional<std::string> next = std::move(cursor); next;) {
    const Pin pin(*this);
    std::vector<Item*> items;
    next = rig_.index().scan(prefix, *next, slice, items);
    if (items.size() > slice) return {"more than the limit"};
    for (const Item* item : items) {
      if (mark_of(item) != absent) keys.emplace_back(item->key());
    }
  }
  return keys;
}

bool Client::maintain(std::size_t keys, std::size_t index) {
  const Pin pin(*this);
  return rig_.index(index).maintain({thread_, Priority::ordinary}, keys);
}

void Client::resize(std::size_t keys, std::size_t index) {
  while (maintain(keys, index) && is_resizing(rig_.index(index))) {
  }
}

void Client::collect() {
  thread_.collect();
  rig_.pool_.budget.collect();
}

Item* Client::make(const Name& name, Mark mark) {
  rig_.items_.fetch_add(1, std::memory_order_relaxed);
  const storage::Placement placement{
      .thread = thread_.id(), .priority = Priority::ordinary, .now = storage::start_time};
  return rig_.item_pool_.make({.key = name.key, .cas = mark}, placement).item;
}

void Client::retire(Item* item) {
  if (item == nullptr) return;
  rig_.items_.fetch_sub(1, std::memory_order_relaxed);
  const auto poison = [](void* garbage, void* /*owner*/) {
    std::memset(garbage, 0xDD, sizeof(Item) + static_cast<Item*>(garbage)->key().size());
  };
  thread_.retire(item, poison, nullptr);
}

Rig::Rig(std::initializer_list<IndexKind> kinds, int threads)
    : epochs_(static_cast<std::size_t>(threads) + 1),
      pool_(arena_, epochs_, memory, memory, true, 1),
      item_pool_(arena_, epochs_, memory, memory, true, 1) {
  const storage::IndexSetting setting{
      .seed = hash_seed, .threads = static_cast<std::size_t>(threads) + 1, .memory = 3000 * storage::memory_per_list};
  for (const IndexKind kind : kinds) indexes_.push_back(storage::make_index(kind, pool_, setting));
  for (int id = 0; id <= threads; ++id) clients_.emplace_back(*this, id);
  // Each NodePool keeps the page that it allocates from. Now that is all that pool_ holds.
  const sync::Guard guard(body().thread());
  for (auto* nodes : pool_.node_pools()) nodes->free(nodes->allocate(Priority::ordinary));
}

void Rig::load(const std::vector<std::string>& keys, std::size_t index) {
  for (Mark mark = 0; const std::string& key : keys) body().add({key, index}, ++mark);
}

void Rig::scatter(const std::vector<std::string>& keys, std::size_t index) {
  std::vector<void*> padding;
  const auto allocate = [&] {
    const sync::Guard guard(body().thread());
    return pool_.branches.allocate(Priority::ordinary);
  };
  const auto turn_page = [&] {
    for (const std::size_t used = pool_.budget.used(); pool_.budget.used() == used;) padding.push_back(allocate());
  };
  for (int decoy = 0; decoy < 3; ++decoy) {
    decoys_.push_back(allocate());
    turn_page();
  }
  for (Mark mark = 0; const std::string& key : keys) {
    body().add({key, index}, ++mark);
    turn_page();
  }
  for (void* node : padding) pool_.branches.free(node);
  pool_.branches.survey();
  collect_all();
}

void Rig::collect_all() {
  for (Client& client : clients_) client.collect();
}

std::string Rig::flaws() {
  collect_all();
  std::string flaws;
  std::size_t keys = 0;
  std::size_t nodes = decoys_.size();
  for (const auto& index : indexes_) {
    const Audit found = audit(*index);
    flaws += found.flaws;
    keys += found.contents.size();
    nodes += found.nodes;
  }
  if (keys != items_) flaws += "an item is lost, or displaced twice; ";
  if (nodes != pool_.buckets.live_nodes() + pool_.branches.live_nodes()) flaws += "a node is leaked, or freed early; ";
  return flaws;
}

std::string Rig::flaws_to_the_end() {
  std::string found = flaws();
  for (const auto& index : indexes_) {
    while (!index->dismantle()) {
    }
  }
  for (void* decoy : std::exchange(decoys_, {})) pool_.branches.free(decoy);
  collect_all();
  if (pool_.buckets.live_nodes() + pool_.branches.live_nodes() + pool_.assorted.live_nodes() != 0)
    found += "dismantling left a node; ";
  if (pool_.budget.used() > pool_.node_pools().size()) found += "dismantling left a page; ";
  return found;
}

Famine::Famine(Rig& rig, std::size_t nodes_left) : budget_(rig.pool().budget), limit_(budget_.limit()) {
  std::ignore = budget_.set_limit(0);
  budget_.lower_ceiling(0);
  const sync::Guard guard(rig.body().thread());
  for (auto* nodes : rig.pool().node_pools()) {
    while (void* node = nodes->allocate(Priority::unblocking)) hoard_.emplace_back(nodes, node);
    for (std::size_t left = 0; left < nodes_left; ++left) {
      nodes->free(hoard_.back().second);
      hoard_.pop_back();
    }
  }
}

Famine::~Famine() {
  for (const auto& [nodes, node] : hoard_) nodes->free(node);
  std::ignore = budget_.set_limit(limit_ * storage::page_size);
}

}  // namespace skerry::test
