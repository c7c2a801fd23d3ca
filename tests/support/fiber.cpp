#include "tests/support/fiber.hpp"

#include <array>
#include <boost/context/protected_fixedsize_stack.hpp>
#include <cstddef>
#include <memory>
#include <utility>

#include "tests/support/schedule.hpp"

namespace skerry::test {
namespace {

namespace context = boost::context;

constexpr std::size_t stack_size = std::size_t{512} * 1024;

// Mapping a stack costs more than a short run does, so each slot keeps its own for good.
struct KeptStack {
  [[nodiscard]] context::stack_context allocate() const {
    static std::array<context::stack_context, max_logical_threads> stacks;
    auto& stack = stacks.at(static_cast<std::size_t>(slot));
    if (stack.sp == nullptr) stack = context::protected_fixedsize_stack(stack_size).allocate();
    return stack;
  }
  void deallocate(context::stack_context& /*stack*/) const {}

  int slot;
};

}  // namespace

Fiber::Fiber(int slot, std::function<void()> body)
    : body_(std::move(body)), self_(std::allocator_arg, KeptStack{slot}, [this](context::fiber&& caller) {
        caller_ = std::move(caller);
        try {
          body_();
        } catch (...) {
          thrown_ = std::current_exception();
        }
        return std::move(caller_);
      }) {}

// Boost would unwind the stack. All that the old handle owns is on that stack, so forgetting it leaks nothing.
Fiber::~Fiber() { std::construct_at(&self_); }

void Fiber::resume() {
  self_ = std::move(self_).resume();
  if (thrown_) std::rethrow_exception(thrown_);
}

void Fiber::suspend() { caller_ = std::move(caller_).resume(); }

}  // namespace skerry::test
