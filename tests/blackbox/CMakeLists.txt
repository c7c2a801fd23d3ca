if(TARGET skerryd)
  # The distribution's packages serve the system's Python, which may not be the first on the path.
  set(python /usr/bin/python3)
  execute_process(COMMAND ${python} -c "import pytest" RESULT_VARIABLE status OUTPUT_QUIET ERROR_QUIET)
  if(NOT status EQUAL 0)
    set(python python3)
  endif()

  add_test(NAME blackbox COMMAND ${python} -B -m pytest WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(blackbox PROPERTIES ENVIRONMENT SKERRY_BIN=$<TARGET_FILE_DIR:skerryd> TIMEOUT 1800
    COST 100)  # It takes longest, so it starts first.
  # The other builds use io_uring where the kernel allows it.
  if(SKERRY_SANITIZERS STREQUAL thread)
    set_property(TEST blackbox APPEND PROPERTY ENVIRONMENT SKERRY_IO=epoll)
  endif()
  if(NOT SKERRY_SANITIZERS)
    set_property(TEST blackbox APPEND PROPERTY ENVIRONMENT SKERRY_BUILD=${PROJECT_BINARY_DIR} CXX=${CMAKE_CXX_COMPILER})
  endif()
endif()
