# A user's project, which tests/blackbox/test_install.py builds against an installed Skerry.
cmake_minimum_required(VERSION 3.22)
project(skerry_user LANGUAGES CXX)

# The examples of version 0.1, byte for byte. Never edit them: they stand for programs that users have written.
add_subdirectory(release_1)

# Every object of the libraries goes into a shared library, so each must be position-independent.
find_package(skerry 0.2 REQUIRED)
add_library(public_names SHARED public_names.cpp)
target_link_libraries(public_names PRIVATE
  -Wl,--no-undefined,--whole-archive skerry::client skerry::protocol skerry::store -Wl,--no-whole-archive)

add_executable(host host.cpp)
target_link_libraries(host PRIVATE public_names)

# The programs that the test has copied out of docs/embedding.md.
file(GLOB guide_programs ${PROJECT_BINARY_DIR}/guide_*.cpp)
foreach(source IN LISTS guide_programs)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source})
  target_link_libraries(${name} PRIVATE skerry::store)
endforeach()
