configure_file(version.hpp.in ${PROJECT_BINARY_DIR}/generated/config/version.hpp @ONLY)

add_library(skerry_config STATIC
  binding.cpp
  changes.cpp
  command_line.cpp
  debian_file.cpp
  endpoints.cpp
  environment.cpp
  error.cpp
  extended.cpp
  file.cpp
  flag_values.cpp
  flags.cpp
  flash_files.cpp
  help.cpp
  load.cpp
  namespaces.cpp
  pinning.cpp
  report.cpp
  rules.cpp
  shell_words.cpp
  sources.cpp
  spelling.cpp
  sysconfig_file.cpp
  toml_file.cpp
  values.cpp)
target_include_directories(skerry_config PUBLIC ${PROJECT_BINARY_DIR}/generated)
target_link_libraries(skerry_config PUBLIC skerry_base PRIVATE CLI11::CLI11 fmt::fmt)
# Only the headers of toml++: its shared library would take memory in every server, with a file or without.
target_include_directories(skerry_config SYSTEM PRIVATE
  $<TARGET_PROPERTY:tomlplusplus::tomlplusplus,INTERFACE_INCLUDE_DIRECTORIES>)
# It runs once, and then stays in every server's resident memory.
target_compile_options(skerry_config PRIVATE $<IF:$<CONFIG:Debug>,-O0,-Os>)
