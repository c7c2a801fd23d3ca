skerry_test(store_test
  SOURCES adjust_test.cpp cache_test.cpp commands_test.cpp embedding_test.cpp eviction_test.cpp limit_test.cpp
          no_eviction_test.cpp paused_save_test.cpp policy_test.cpp refill_test.cpp sizing_test.cpp sliced_eviction_test.cpp
          snapshot_test.cpp threads_test.cpp
  LIBRARIES skerry_storage THREADS_IN [concurrent])

if(TARGET skerry_simulation)
  skerry_test(store_simulated_test
    SOURCES cas_schedules_test.cpp flush_schedules_test.cpp histories_test.cpp pressure_test.cpp schedules_test.cpp
            snapshot_schedules_test.cpp
    LIBRARIES skerry_storage_simulated)
endif()
