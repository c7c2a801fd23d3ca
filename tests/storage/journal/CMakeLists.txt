set(shared durable_store.cpp rig.cpp ${PROJECT_SOURCE_DIR}/tests/support/simulated_disk.cpp)

skerry_test(journal_test
  SOURCES ${shared} damage_test.cpp queue_test.cpp restart_test.cpp room_test.cpp threads_test.cpp
  LIBRARIES skerry_storage THREADS_IN [concurrent])

# With a simulation's small pages, a few kilobytes are enough for large values and for compaction.
if(TARGET skerry_simulation)
  skerry_test(journal_simulated_test
    SOURCES ${shared} power_cut_test.cpp schedules_test.cpp
    LIBRARIES skerry_storage_simulated)
endif()
