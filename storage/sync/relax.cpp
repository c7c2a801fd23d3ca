#include <thread>

#include "storage/sync/atomic.hpp"

namespace skerry::sync {

// Yields rather than spins: the thread waited for may need this very core.
void relax() { std::this_thread::yield(); }

}  // namespace skerry::sync
