// For work that can do without, or be put off, when the heap is exhausted.
#pragma once

#include <new>

namespace skerry {

// False if the work was cut short by std::bad_alloc.
template <class Work>
bool heap_allows(Work work) {
  try {
    work();
    return true;
  } catch (const std::bad_alloc&) {
    return false;
  }
}

}  // namespace skerry
