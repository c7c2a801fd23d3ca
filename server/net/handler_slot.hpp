// Room for one of Asio's pending operations, so that an event loop can go on when the heap is exhausted.
//
// A slot serves one operation at a time. It is free again by the time that the handler runs. It must outlive the
// io_context, which destroys the operations that never ran.
#pragma once

#include <array>
#include <cstddef>
#include <utility>

namespace skerry::server {

class HandlerSlot {
 public:
  template <class T>
  struct Allocator {
    using value_type = T;

    explicit Allocator(HandlerSlot* where) : slot(where) {}
    template <class Other>
    Allocator(const Allocator<Other>& other) : slot(other.slot) {}  // NOLINT(google-explicit-constructor): rebinding

    [[nodiscard]] T* allocate(std::size_t /*one*/) const {
      static_assert(sizeof(T) <= sizeof(bytes_) && alignof(T) <= alignof(std::max_align_t));
      return reinterpret_cast<T*>(slot->bytes_.data());
    }
    void deallocate(T* /*operation*/, std::size_t /*one*/) const {}
    bool operator==(const Allocator&) const = default;

    HandlerSlot* slot;
  };

  template <class Action>
  struct Handler : Action {
    using allocator_type = Allocator<void>;
    [[nodiscard]] allocator_type get_allocator() const { return allocator_type(slot); }

    HandlerSlot* slot;
  };

  // A handler that tells Asio to keep its operation here.
  template <class Action>
  Handler<Action> hold(Action action) {
    return {std::move(action), this};
  }

 private:
  alignas(std::max_align_t) std::array<std::byte, 256> bytes_{};
};

}  // namespace skerry::server
