// The server's log, which goes to standard error. Write to it with spdlog's calls, from any thread.
#pragma once

namespace skerry::server {

// As memcached counts it: 0 is the default, and 2 logs the most.
void set_verbosity(unsigned level);
[[nodiscard]] unsigned verbosity();

}  // namespace skerry::server
