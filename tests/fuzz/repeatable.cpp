// Stands in for what would differ from run to run: processor time, the steady clock and the source of seeds.
// The linker's --wrap sends the calls here.

#include <sys/resource.h>

#include <chrono>

// NOLINTBEGIN(readability-identifier-naming)
extern "C" int __real_getrusage(int who, rusage* usage);

// libFuzzer's own thread calls it too, for the resident size, so it must not count as coverage.
extern "C" __attribute__((no_sanitize("coverage"))) int __wrap_getrusage(int who, rusage* usage) {
  const int result = __real_getrusage(who, usage);
  usage->ru_utime = usage->ru_stime = {};
  return result;
}
// NOLINTEND(readability-identifier-naming)

namespace skerry::fuzz {

using Instant = std::chrono::steady_clock::time_point;

Instant steady_clock_now() asm("__wrap__ZNSt6chrono3_V212steady_clock3nowEv");
Instant steady_clock_now() { return Instant(std::chrono::hours(1)); }

unsigned random_device_value() asm("__wrap__ZNSt13random_device9_M_getvalEv");
unsigned random_device_value() { return 1; }

}  // namespace skerry::fuzz
