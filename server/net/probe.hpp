// A health check that needs none of the server's flags, passwords or certificates.
//
// The server lists its addresses in a file. A probe connects to one, ends its side without a word, and waits for the
// server to end the other. That takes the thread that accepts and then a worker, whatever the protocol.
#pragma once

#include <optional>
#include <span>
#include <string>

#include "base/file.hpp"
#include "server/net/listeners.hpp"

namespace skerry::server {

// Does nothing if the path is empty, and only warns if it cannot be written.
OwnedPath write_address_file(const std::string& path, std::span<const Listener> listeners);

// What is wrong with the server that wrote the file, if anything.
std::optional<std::string> probe(const std::string& address_file);

}  // namespace skerry::server
