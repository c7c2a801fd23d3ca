#include "tests/support/heap.hpp"

#include <cstddef>
#include <cstdint>
#include <new>
#include <vector>

#include "tests/support/catch.hpp"

// The operators are called by name, as a compiler may drop a new-expression whose result is hardly used.
namespace skerry::test {
namespace {

constexpr std::size_t size = 100;
constexpr std::align_val_t wide{4096};

}  // namespace

TEST_CASE("every form of new is counted, and every form of delete poisons", "[heap]") {
  struct Form {
    void* (*allocate)();
    void (*release)(void*);
  };
  const auto form =
      GENERATE(Form{[] { return operator new(size); }, [](void* block) { operator delete(block); }},
               Form{[] { return operator new[](size); }, [](void* block) { operator delete[](block); }},
               Form{[] { return operator new(size, std::nothrow); }, [](void* block) { operator delete(block); }},
               Form{[] { return operator new(size, wide); }, [](void* block) { operator delete(block, wide); }},
               Form{[] { return operator new[](size, wide, std::nothrow); },
                    [](void* block) { operator delete[](block, wide); }});
  const Quarantine quarantine;

  const auto before = live_blocks();
  void* block = form.allocate();
  const auto during = live_blocks();
  form.release(block);
  const auto after = live_blocks();

  CHECK(during == before + 1);
  CHECK(after == before);
  CHECK(is_poisoned(block, size));
}

TEST_CASE("an aligned block is aligned", "[heap]") {
  void* volatile block = operator new(size, wide);  // Volatile, or the compiler takes the answer for granted.
  CHECK(reinterpret_cast<std::uintptr_t>(block) % static_cast<std::size_t>(wide) == 0);
  operator delete(block, wide);
}

TEST_CASE("only the chosen nothrow allocation fails", "[heap]") {
  const FailingAllocation failing(3);
  std::vector<bool> failed;
  for (int i = 0; i < 4; ++i) {
    CHECK(failing.happened() == (i == 3));
    void* block = operator new(size, std::nothrow);
    failed.push_back(block == nullptr);
    operator delete(block);
  }
  CHECK(failed == std::vector{false, false, true, false});
}

}  // namespace skerry::test
