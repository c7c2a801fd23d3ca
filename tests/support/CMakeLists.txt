skerry_test(support_test SOURCES linearizability_test.cpp race_test.cpp)

if(TARGET skerry_simulation)
  skerry_test(simulation_test
    SOURCES heap_test.cpp planted_bugs_test.cpp simulation_test.cpp
    LIBRARIES skerry_simulation)
endif()
