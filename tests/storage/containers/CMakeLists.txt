skerry_test(containers_test SOURCES movables.cpp subjects.cpp threads_test.cpp LIBRARIES skerry_storage
  THREADS_IN [concurrent])

if(TARGET skerry_simulation)
  skerry_test(containers_simulation_test SOURCES double_chain_test.cpp movables.cpp schedules_test.cpp subjects.cpp
    LIBRARIES skerry_storage_simulated)
endif()
