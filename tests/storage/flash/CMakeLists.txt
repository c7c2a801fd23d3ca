set(shared rig.cpp ${PROJECT_SOURCE_DIR}/tests/support/simulated_disk.cpp)

skerry_test(flash_test
  SOURCES ${shared} races_test.cpp restart_test.cpp threads_test.cpp
  LIBRARIES skerry_storage THREADS_IN [concurrent])

# With a simulation's small pages, a few hundred kilobytes fill both memory and the file.
if(TARGET skerry_simulation)
  skerry_test(flash_simulated_test
    SOURCES ${shared} faults_test.cpp model_test.cpp room_test.cpp schedules_test.cpp
    LIBRARIES skerry_storage_simulated)
endif()
