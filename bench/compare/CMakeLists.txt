# The scripts build these themselves. They are named here so that the linters see them.
foreach(program floor job_load load)
  add_executable(compare_${program} EXCLUDE_FROM_ALL ${program}.cpp)
  target_include_directories(compare_${program} PRIVATE ${PROJECT_SOURCE_DIR})
endforeach()
target_link_libraries(compare_load PRIVATE OpenSSL::SSL)
