# A project of its own, which uses an installed Skerry.
cmake_minimum_required(VERSION 3.22)
project(skerry_examples LANGUAGES CXX)

find_package(skerry 0.2 REQUIRED)

add_executable(client client.cpp)
target_link_libraries(client PRIVATE skerry::client)

add_executable(cache cache.cpp)
target_link_libraries(cache PRIVATE skerry::store)

add_executable(store store.cpp)
target_link_libraries(store PRIVATE skerry::store)

add_executable(containers containers.cpp)
target_link_libraries(containers PRIVATE skerry::store)
