// What the kernel holds for a connected socket. Each call is a system call, and gives 0 or false if that fails.
#pragma once

#include <cstddef>

namespace skerry::server {

// Bytes that the client has sent and the server has not read.
std::size_t unread_bytes(int socket);
// Bytes that the server has written and the client has not taken. The figure falls in steps, of up to about 128 KiB.
std::size_t undelivered_bytes(int socket);
// A low estimate of how many bytes a write would take now.
std::size_t send_room(int socket);
// If not, the socket will report an edge once it is. A socket whose client has gone counts as both.
bool is_readable(int socket);
bool is_writable(int socket);
// Whether the peer has closed its side, even if some of its input is still unread.
bool has_stopped_sending(int socket);
// While it is corked, a TCP socket sends only full packets.
void set_corked(int socket, bool corked);

}  // namespace skerry::server
