// The fuzz targets. Each takes any bytes, and throws std::logic_error if the code under test breaks a promise.
#pragma once

#include <stdexcept>
#include <string>
#include <string_view>

namespace skerry::fuzz {

void line_requests(std::string_view input);  // Text and meta share a connection, and differ only in their seeds.
void binary_requests(std::string_view input);
void replies(std::string_view input);
void configuration(std::string_view input);
void journal(std::string_view input);
void flash(std::string_view input);

inline void require(bool kept, std::string_view promise, std::string_view evidence = {}) {
  if (!kept) throw std::logic_error("broken: " + std::string(promise) + "\n" + std::string(evidence.substr(0, 2000)));
}

}  // namespace skerry::fuzz
