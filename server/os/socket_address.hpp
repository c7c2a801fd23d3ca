// Sockets' addresses as text: HOST:PORT, with an IPv6 host in brackets, or unix:PATH.
#pragma once

#include <sys/socket.h>

#include <string>

namespace skerry::server {

std::string describe_address(const sockaddr* address, socklen_t size);
std::string local_address(int socket);
std::string peer_address(int socket);

}  // namespace skerry::server
