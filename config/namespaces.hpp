// Namespaces as they are declared: NAME[,index=KIND][,memory=SIZE][,evict=no]. Each of these may throw a ConfigError.
#pragma once

#include <string_view>

#include "config/sources.hpp"
#include "storage/options.hpp"

namespace skerry::config {

storage::IndexKind parse_index_kind(std::string_view text);

// A namespace that a weaker source has declared keeps the properties that are not given again. So a flag that raises
// its memory does not make it evict.
void declare_namespaces(storage::Options& store, std::string_view value);

// What can be checked only once all sources are merged: that none declares a name twice, that a kept namespace has a
// quota, and that the quotas leave some memory for the default namespace.
// `can_write` says whether there is a folder for a journal.
void check_namespaces(const storage::Options& store, bool can_write, const Sources& sources);

// As --namespace takes it.
std::string format_namespace(const storage::NamespaceOptions& space);
// As durable= takes it.
std::string_view name_of(storage::Durability durability);

}  // namespace skerry::config
