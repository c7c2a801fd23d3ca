add_executable(skerry-mixed connection.cpp lifecycle.cpp load.cpp main.cpp play.cpp population.cpp)
target_link_libraries(skerry-mixed PRIVATE skerry_client fmt::fmt)
