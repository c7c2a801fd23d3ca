# The seeded scheduler, and storage/ compiled once more against it, for the tests and skerry-structures.
#
# Sanitizers bring their own heap, and cannot follow a switch of stacks. Guard what needs these with
# if(TARGET skerry_simulation).

if(SKERRY_SANITIZERS OR NOT EXISTS ${PROJECT_SOURCE_DIR}/tests/support)
  return()
elseif(SKERRY_TESTS)
  find_package(Boost 1.74 REQUIRED CONFIG COMPONENTS context)
else()
  find_package(Boost 1.74 QUIET CONFIG OPTIONAL_COMPONENTS context)
endif()

if(TARGET Boost::context)
  set(sources checkpoints.cpp fiber.cpp heap.cpp schedule.cpp simulation.cpp)
  list(TRANSFORM sources PREPEND tests/support/)
  add_library(skerry_simulation STATIC ${sources})
  target_compile_definitions(skerry_simulation PUBLIC SKERRY_SIMULATION)
  target_link_libraries(skerry_simulation PRIVATE Boost::context fmt::fmt)

  add_library(skerry_storage_simulated STATIC ${SKERRY_STORAGE_SOURCES})
  target_compile_options(skerry_storage_simulated PRIVATE -O1 -UNDEBUG)
  target_link_libraries(skerry_storage_simulated PUBLIC skerry_simulation PRIVATE Boost::headers xxHash::xxhash)
endif()
