// CLHT-LB as David, Guerraoui and Trigonakis published it: keys and values are words, and lie in the bucket itself.
//
// The server's CLHT has keys of any length, which lie behind a pointer. This one tells the paper's claim apart from
// what that costs. It does not resize.

#include <atomic>

#include "bench/structures/adapter.hpp"
#include "storage/containers/container.hpp"

namespace skerry::bench::structures {
namespace {

class PublishedClht {
 public:
  // Two keys a bucket, which is about the memory of a chained table.
  explicit PublishedClht(const Setting& setting) : buckets_(setting.buckets() / 2 + 1) {}

  bool contains(Key key) { return slot_with(head_of(key), key) != nullptr; }

  bool add(std::size_t /*thread*/, Key key) {
    Bucket& head = head_of(key);
    if (slot_with(head, key) != nullptr) return false;
    const Lock lock(head);
    if (slot_with(head, key) != nullptr) return false;
    Slot* slot = slot_with(head, vacant);
    if (slot == nullptr) {
      auto* overflow = new Bucket;
      overflow->next.store(head.next.load(), std::memory_order_relaxed);
      head.next.store(overflow, std::memory_order_release);  // [published] For the loads in slot_with().
      slot = overflow->slots.data();
    }
    slot->value.store(key, std::memory_order_relaxed);
    slot->key.store(key, std::memory_order_release);  // [published]
    return true;
  }

  Weight take(std::size_t /*thread*/, Key key) {
    Bucket& head = head_of(key);
    if (slot_with(head, key) == nullptr) return 0;
    const Lock lock(head);
    Slot* slot = slot_with(head, key);
    if (slot != nullptr) slot->key.store(vacant, std::memory_order_release);
    return weight_if(slot != nullptr, key);
  }

 private:
  static constexpr Key vacant = UINT64_MAX;

  struct Slot {
    std::atomic<Key> key{vacant};
    std::atomic<Key> value{0};
  };
  struct alignas(sync::cache_line) Bucket {
    ~Bucket() { delete next.load(); }

    std::atomic<bool> locked{false};
    std::array<Slot, 3> slots;
    std::atomic<Bucket*> next{nullptr};
  };
  struct Lock {
    explicit Lock(Bucket& head) : locked(head.locked) {
      while (locked.exchange(true)) sync::relax();
    }
    ~Lock() { locked.store(false, std::memory_order_release); }  // For the next exchange.

    std::atomic<bool>& locked;
  };

  Bucket& head_of(Key key) {
    return buckets_[containers::bucket_of(Hasher{}(key), static_cast<std::uint32_t>(buckets_.size()))];
  }
  static Slot* slot_with(Bucket& head, Key key) {
    for (Bucket* bucket = &head; bucket != nullptr; bucket = bucket->next.load()) {
      for (Slot& slot : bucket->slots) {
        if (slot.key.load() == key) return &slot;
      }
    }
    return nullptr;
  }

  std::vector<Bucket> buckets_;
};

}  // namespace

void add_published_clht(Catalogue& catalogue) {
  catalogue.push_back(
      contender<Unpinned<PublishedClht>>("clht-published", Family::tables, "CLHT-LB with keys in its buckets (2015)"));
}

}  // namespace skerry::bench::structures
