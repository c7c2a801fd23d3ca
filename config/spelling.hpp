// Guesses what a misspelt name was meant to be.
#pragma once

#include <span>
#include <string>
#include <string_view>

namespace skerry::config {

// Empty if none of `names` is near.
std::string_view nearest_name(std::string_view written, std::span<const std::string_view> names);

// The end of a message: "; did you mean --port?", where "--" is `prefix`. Empty if none of `names` is near.
std::string suggestion(std::string_view written, std::span<const std::string_view> names, std::string_view prefix = "");

}  // namespace skerry::config
