cmake_minimum_required(VERSION 3.22)
project(skerry VERSION 0.2.0 DESCRIPTION "A key-value server to run in place of memcached" LANGUAGES CXX)

option(SKERRY_TESTS "Build the tests" ON)
option(SKERRY_SELF_CONTAINED "Link the C++ libraries into skerryd, which then keeps less in memory" ON)
set(SKERRY_PROFILE "" CACHE STRING "generate or use, for the two builds of profile-guided optimisation")
set(SKERRY_SANITIZERS "" CACHE STRING "A value for -fsanitize=, such as thread or address,undefined")

list(APPEND CMAKE_MODULE_PATH ${PROJECT_SOURCE_DIR}/cmake)
include(Toolchain)
include(Dependencies)

add_subdirectory(base)
add_subdirectory(storage)
add_subdirectory(protocol)
add_subdirectory(config)
add_subdirectory(server)
add_subdirectory(client)
include(Profile)
include(Simulation)
add_subdirectory(bench)

include(Install)
include(Package)

if(SKERRY_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
