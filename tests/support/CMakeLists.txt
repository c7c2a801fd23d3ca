skerry_test(support_test SOURCES linearizability_test.cpp race_test.cpp)

# Sanitizers bring their own heap, and cannot follow a switch of stacks. Guard simulated tests with
# if(TARGET skerry_simulation).
if(NOT SKERRY_SANITIZERS)
  find_package(Boost 1.74 REQUIRED CONFIG COMPONENTS context)
  add_library(skerry_simulation STATIC checkpoints.cpp fiber.cpp heap.cpp schedule.cpp simulation.cpp)
  target_compile_definitions(skerry_simulation PUBLIC SKERRY_SIMULATION)
  target_link_libraries(skerry_simulation PRIVATE Boost::context fmt::fmt)

  skerry_test(simulation_test
    SOURCES heap_test.cpp planted_bugs_test.cpp simulation_test.cpp
    LIBRARIES skerry_simulation)
endif()
