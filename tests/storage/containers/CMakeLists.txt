skerry_test(containers_test SOURCES subjects.cpp threads_test.cpp LIBRARIES skerry_storage THREADS_IN [concurrent])

if(TARGET skerry_simulation)
  skerry_test(containers_simulation_test SOURCES subjects.cpp schedules_test.cpp LIBRARIES skerry_storage_simulated)
endif()
