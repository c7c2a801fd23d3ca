// Where a container's nodes come from, and how they go back.
//
// A Memory names the Thread that callers pass, which converts to a sync::Participant, and has these:
//
//   void* allocate(thread, size)  Throws std::bad_alloc.
//   void free(memory, size)
//   void retire(thread, node)     Destroys and frees the node after its grace.
//   outlives_containers           If false, a destructor frees nothing, and dismantle() is the only way.
#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <new>
#include <utility>

#include "storage/sync/epochs.hpp"

namespace skerry::containers {

// A node with something after it says how large it is.
template <class Node>
std::size_t size_of(const Node& node) {
  if constexpr (requires { node.size_with_tail(); }) return node.size_with_tail();
  return sizeof(Node);
}

struct Heap {
  using Thread = sync::Participant;
  static constexpr bool outlives_containers = true;

  static void* allocate(Thread& /*thread*/, std::size_t size) { return ::operator new(size); }
  static void free(void* memory, std::size_t /*size*/) { ::operator delete(memory); }
  template <class Node>
  static void retire(Thread& thread, Node* node) {
    const auto recycle = [](void* garbage, void* /*owner*/) {
      std::destroy_at(static_cast<Node*>(garbage));
      ::operator delete(garbage);
    };
    thread.retire(node, recycle, nullptr);
  }
};

template <class Memory>
struct Nodes {
  using Thread = typename Memory::Thread;

  template <class Node>
  static void destroy(Node* node) {
    const std::size_t size = size_of(*node);
    std::destroy_at(node);
    Memory::free(node, size);
  }

  struct Destroy {
    void operator()(auto* node) const { destroy(node); }
  };
  // A node that no other thread can reach yet.
  template <class Node>
  using Owned = std::unique_ptr<Node, Destroy>;

  template <class Node, class... Arguments>
  static Owned<Node> make_sized(Thread& thread, std::size_t size, Arguments&&... arguments) {
    static_assert(alignof(Node) <= alignof(std::max_align_t));
    void* memory = Memory::allocate(thread, size);
    try {
      return Owned<Node>(new (memory) Node{std::forward<Arguments>(arguments)...});
    } catch (...) {
      Memory::free(memory, size);
      throw;
    }
  }
  template <class Node, class... Arguments>
  static Owned<Node> make(Thread& thread, Arguments&&... arguments) {
    return make_sized<Node>(thread, sizeof(Node), std::forward<Arguments>(arguments)...);
  }

  // For a container's destructor.
  static void drain(auto& container) {
    if constexpr (Memory::outlives_containers) container.dismantle(SIZE_MAX);
  }
};

// The container has these nodes now.
template <class... Owned>
void publish(Owned&... nodes) {
  (static_cast<void>(nodes.release()), ...);
}

// Cleanup that follows an update is left to others if this is false.
inline bool can_retire(sync::Participant& thread, std::size_t count) { return thread.can_retire(count); }

// Comes before the write that an update takes effect by, as nothing may fail after that.
inline void reserve(sync::Participant& thread, std::size_t count) {
  if (!thread.can_retire(count)) throw std::bad_alloc();
}

}  // namespace skerry::containers
