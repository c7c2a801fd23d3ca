// For a program that may be started with its standard input, output or error closed.
#pragma once

#include <fcntl.h>
#include <unistd.h>

namespace skerry::client {

// Keeps the numbers of those that are closed from going to a socket or an event loop, which would then be read from or
// printed to. Reading and writing them still fail. Call it before anything is opened.
inline void reserve_standard_descriptors() {
  int descriptor = 0;
  while (descriptor >= 0 && descriptor <= STDERR_FILENO) descriptor = open("/", O_PATH);
  if (descriptor >= 0) close(descriptor);
}

}  // namespace skerry::client
