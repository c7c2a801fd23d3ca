// The owners of descriptors and paths, under the server's own names.
#pragma once

#include "storage/file.hpp"

namespace skerry::server {

using storage::File;
using storage::OwnedPath;

}  // namespace skerry::server
