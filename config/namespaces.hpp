// Namespaces as they are declared: NAME[,index=KIND][,memory=SIZE][,evict=no]. Each of these may throw a Mistake.
#pragma once

#include <string_view>

#include "storage/options.hpp"

namespace skerry::config {

storage::IndexKind parse_index_kind(std::string_view text);

void declare_namespace(storage::Options& store, std::string_view declaration);

// That the quotas fit in the memory, and leave some for the default namespace.
void check_quotas(const storage::Options& store);

}  // namespace skerry::config
