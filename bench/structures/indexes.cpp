// The server's own CLHT and tree, through the interface that it calls them by. Their Items come from the heap, as the
// nodes of every other structure do.

#include <new>

#include "bench/structures/adapter.hpp"
#include "storage/containers/container.hpp"
#include "storage/containers/detail/nodes.hpp"
#include "storage/index/index.hpp"

namespace skerry::bench::structures {
namespace {

using storage::Attempt;
using storage::IndexKind;
using storage::Item;

template <IndexKind kind, bool prefetches = false>
class Served {
 public:
  explicit Served(const PinnedSetting& setting)
      : keys_(setting.keys),
        memory_((std::size_t{16} << 20) + std::size_t{256} * setting.range),
        pool_(arena_, setting.epochs, memory_, memory_, false, setting.threads),
        index_(storage::make_index(kind, pool_, {.threads = setting.threads})) {}

  // What a worker does for each batch.
  void begin(sync::Participant& thread, std::span<const Operation> batch) {
    if (is_table && index_->maintain({.thread = thread, .priority = priority}, keys_)) pool_.budget.collect();
    if constexpr (prefetches) {
      std::array<KeyText, batch_size> texts;
      std::array<storage::Key, batch_size> keys;
      for (std::size_t i = 0; i < batch.size(); ++i) keys[i] = key_of(texts[i] = KeyText(batch[i].key));
      storage::PrefetchHints hints(arena_);
      index_->prefetch({keys.data(), batch.size()}, hints);
    }
  }

  [[nodiscard]] bool contains(Key number) const { return index_->find(key_of(KeyText(number))).item != nullptr; }
  bool add(sync::Participant& thread, Key number) { return change(thread, KeyText(number), true); }
  Weight take(sync::Participant& thread, Key number) {
    return weight_if(change(thread, KeyText(number), false), number);
  }

 private:
  static constexpr bool is_table = kind != IndexKind::bst;
  static constexpr auto priority = storage::Priority::ordinary;

  static storage::Key key_of(const KeyText& text) {
    return {.text = text.view(), .hash = is_table ? storage::hash_of(text.view(), 0) : 0};
  }

  bool change(sync::Participant& thread, const KeyText& text, bool adds) {
    const storage::Key key = key_of(text);
    for (;; containers::note_restart()) {
      const storage::Position found = index_->find(key);
      if ((found.item != nullptr) == adds) return false;
      Item* fresh = adds ? Item::bare(::operator new(sizeof(Item) + key.text.size()), key.text) : nullptr;
      const Attempt attempt =
          index_->update({.thread = thread, .priority = priority}, {.key = key, .found = found, .fresh = fresh});
      if (attempt == Attempt::done) {
        if (!adds) containers::Heap::retire(thread, found.item);
        return true;
      }
      ::operator delete(fresh);
      if (attempt != Attempt::lost) throw std::bad_alloc();
    }
  }

  std::size_t keys_;
  std::size_t memory_;
  storage::Arena arena_{2 * memory_, 2 * memory_};
  storage::Pool pool_;
  std::unique_ptr<storage::Index> index_;
};

}  // namespace

void add_indexes(Catalogue& catalogue) {
  using enum IndexKind;
  catalogue.insert(
      catalogue.end(),
      {contender<Pinned<Served<clht_lf>>>("clht", Family::tables, "the server's CLHT, lock-free"),
       contender<Pinned<Served<clht_lb>>>("clht-lb", Family::tables, "the server's CLHT, with locks"),
       contender<Pinned<Served<clht_lf, true>>>("clht-batched", Family::tables, "clht, prefetching for each batch"),
       contender<Pinned<Served<bst>>>("bst", Family::trees, "the server's help-optimal tree, routed by bits"),
       contender<Pinned<Served<bst, true>>>("bst-batched", Family::trees, "bst, prefetching for each batch")});
}

}  // namespace skerry::bench::structures
