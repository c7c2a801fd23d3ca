add_executable(skerry-store-bench main.cpp)
target_link_libraries(skerry-store-bench PRIVATE skerry_storage fmt::fmt)
