skerry_test(client_test SOURCES client_test.cpp pool_test.cpp queue_test.cpp LIBRARIES skerry_client)
target_compile_definitions(client_test PRIVATE SKERRYD="$<TARGET_FILE_DIR:skerryd>/skerryd")

# The manual's example, as it is printed. A black-box test runs it.
set(page ${PROJECT_SOURCE_DIR}/docs/client.md)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${page})
file(READ ${page} manual)
string(REGEX MATCH "```cpp\n([^`]*)```" block "${manual}")
file(CONFIGURE OUTPUT example.cpp CONTENT "@CMAKE_MATCH_1@" @ONLY)
add_executable(client_example ${CMAKE_CURRENT_BINARY_DIR}/example.cpp)
set_target_properties(client_example PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests)
target_link_libraries(client_example PRIVATE skerry_client)
