#include "tests/storage/index/audit.hpp"

#include <algorithm>

#include "storage/index/bst/bst.hpp"
#include "storage/index/clht/clht.hpp"

namespace skerry::test {
namespace {

namespace tree = storage::bst;
namespace clht = storage::clht;
using storage::Item;
using sync::Word;

class Auditor {
 public:
  explicit Auditor(const storage::Index& index) : index_(index) {}

  // For a container, whose own tests look inside it.
  void visit_by_scan() {
    std::vector<Item*> items;
    for (std::optional<std::string> cursor = ""; cursor;) cursor = index_.scan("", *cursor, SIZE_MAX, items);
    for (const Item* item : items) visit_item(*item, 0);
  }

  void visit_tables(const clht::Table* table) {
    for (; table != nullptr; table = table->next.load()) {
      audit.buckets = table->size();
      for (std::size_t number = 0; number < table->size(); ++number) {
        const clht::Bucket* head = table->bucket(number);
        if (head == nullptr || head->link.load() == clht::unborn) continue;
        const Word control = head->control.load();
        expect((control & clht::locked) == 0, "a lock is held");
        if ((control & clht::moved) == 0) visit_chain(head);
      }
    }
  }

  // The least and the greatest key below.
  std::pair<std::string_view, std::string_view> visit_subtree(Word word, std::size_t depth, int bit_above) {
    if (!expect((word & sync::ref_bit) == 0, "a reference") || !expect(word != tree::tombstone, "a tombstone"))
      return {};
    expect(!tree::is_frozen(word), "a frozen link");
    if (const Item* item = tree::leaf_in(word)) {
      visit_item(*item, depth);
      return {item->key(), item->key()};
    }
    const tree::Branch* branch = tree::branch_in(word);
    if (branch == nullptr) {
      expect(depth == 0, "a vacant link");
      return {};
    }
    ++audit.nodes;
    if (!expect(branch->bit > bit_above, "bits out of order")) return {};
    const auto left = visit_subtree(branch->child[0].load(), depth + 1, branch->bit);
    const auto right = visit_subtree(branch->child[1].load(), depth + 1, branch->bit);
    expect(left.second < right.first && tree::first_difference(left.second, right.first) == branch->bit,
           "a branch at the wrong bit");
    return {left.first, right.second};
  }

  Audit audit;

 private:
  bool expect(bool holds, std::string_view flaw) {
    if (!holds && audit.flaws.find(flaw) == std::string::npos) audit.flaws.append(flaw).append("; ");
    return holds;
  }

  void visit_chain(const clht::Bucket* bucket) {
    for (std::size_t depth = 0; bucket != nullptr; bucket = bucket->next(), ++depth) {
      if (depth > 0) ++audit.nodes;
      expect((bucket->link.load() & clht::frozen) == 0, "a frozen link");
      for (const clht::Slot& slot : bucket->slots) {
        const Word word = slot.load();
        if (word == clht::empty || !expect((word & sync::ref_bit) == 0, "a reference")) continue;
        if (!expect((word & clht::frozen) == 0, "a frozen slot")) continue;
        if (const Item* item = clht::item_in(word); expect(item != nullptr, "an intent")) visit_item(*item, depth);
      }
    }
  }

  void visit_item(const Item& item, std::size_t depth) {
    audit.depth = std::max(audit.depth, depth);
    expect(audit.contents.emplace(item.key(), item.cas()).second, "a duplicate key");
    expect(index_.find(key_of(item.key())).item == &item, "an item that find() misses");
  }

  const storage::Index& index_;
};

}  // namespace

Audit audit(const storage::Index& index) {
  Auditor auditor(index);
  if (const auto* tree = dynamic_cast<const tree::Bst*>(&index)) {
    auditor.visit_subtree(tree->root(), 0, -1);
  } else if (const auto* table = dynamic_cast<const clht::Clht*>(&index)) {
    auditor.visit_tables(table->table());
  } else {
    auditor.visit_by_scan();
  }
  return std::move(auditor.audit);
}

bool is_resizing(const storage::Index& index) {
  const auto* table = dynamic_cast<const clht::Clht*>(&index);
  return table != nullptr && table->table() != nullptr && table->table()->next.load() != nullptr;
}

}  // namespace skerry::test
