configure_file(version.hpp.in ${PROJECT_BINARY_DIR}/generated/config/version.hpp @ONLY)

add_library(skerry_config STATIC
  command_line.cpp
  endpoints.cpp
  environment.cpp
  flags.cpp
  load.cpp
  mistake.cpp
  namespaces.cpp
  pinning.cpp
  values.cpp)
target_include_directories(skerry_config PUBLIC ${PROJECT_BINARY_DIR}/generated)
target_link_libraries(skerry_config PRIVATE CLI11::CLI11 fmt::fmt)
